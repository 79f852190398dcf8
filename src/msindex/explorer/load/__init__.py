"""Choosing what to work on: a series, its channels, or a pattern from a file."""
