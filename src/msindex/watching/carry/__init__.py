"""What one portion of a series leaves for the next, so that the cuts between them do not matter."""
