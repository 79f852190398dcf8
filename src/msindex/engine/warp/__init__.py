"""Time warping: its own bounds and its own verifier, for 16 consecutive windows at a time."""
