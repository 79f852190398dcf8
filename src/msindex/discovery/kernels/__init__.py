"""The compiled parts of discovery. They only ever spare the verifier work."""
