"""`msindex watch`: following logs, keeping their state, and delivering alerts."""
