"""The R-tree over runs of windows: packing it and bounding a query against it."""
