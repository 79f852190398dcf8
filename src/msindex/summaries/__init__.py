"""Small descriptions of the data from which distances can be bounded."""
