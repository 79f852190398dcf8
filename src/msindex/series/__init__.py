"""Series, their names and times, and the pieces that they are cut into."""
