"""What comes out of a search: matches, their tables and their plots."""
