"""All the lengths of a stretched search in one sweep, which reads the data once for them all."""
