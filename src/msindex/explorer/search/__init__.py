"""Stating a search, and showing its matches."""
