"""Asking what is unusual or what repeats, and showing that."""
