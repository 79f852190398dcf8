"""Patterns from known events, and how well a pattern finds them."""
