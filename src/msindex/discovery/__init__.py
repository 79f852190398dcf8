"""Finding what is unusual and what repeats, with no example."""
