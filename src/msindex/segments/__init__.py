"""Immutable segments, and how series are laid out in them."""
