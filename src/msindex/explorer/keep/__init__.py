"""Taking the work along: as a pattern, a table, or the code that repeats it."""
