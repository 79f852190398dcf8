"""From what a caller asks to a Request for the engine."""
