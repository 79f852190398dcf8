"""A file for each format. To add one, write its `read`, and list it in `registry.py`."""
