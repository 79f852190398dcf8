"""Lower bounds on the distance: from the tree, from blocks, and from MASS."""
