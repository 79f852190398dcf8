"""Looking at a series, and marking a part of it."""
