"""Answering a query: a cascade of lower bounds, then verification and selection."""
