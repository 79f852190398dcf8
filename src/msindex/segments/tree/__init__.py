"""What the index keeps for queries of its own length: boxes of runs, in an R-tree."""
