"""Watching rows as they come for the events of some patterns."""
