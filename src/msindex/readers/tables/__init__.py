"""Understanding a table, whatever it was read from. `table.py` is the way in."""
