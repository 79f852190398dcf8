"""The errors that callers can catch."""


class InputError(ValueError):
    """The data, the query or an option cannot be used. The message names the remedy."""


class StorageError(Exception):
    """A stored index is damaged, was written by a newer release, or cannot be reached."""
