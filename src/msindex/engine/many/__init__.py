"""Many normalised queries in one pass, which describes each window once for all of them."""
