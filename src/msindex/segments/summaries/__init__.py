"""What the index keeps for queries of any length: frames and blocks."""
