"""Reading logs as they grow: a layout for their lines, and a cursor for each of their files."""
