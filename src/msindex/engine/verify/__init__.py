"""Computing the distance, from its definition, for the windows that no bound rules out."""
