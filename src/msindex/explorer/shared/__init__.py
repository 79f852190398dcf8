"""What several steps of a visit use: the look, places in the data, lists and background work."""
