"""The candidates, the threshold that they set, and the answer among them."""
