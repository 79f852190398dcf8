"""Indexes on disk: immutable segment files, and a manifest that is swapped atomically."""

MANIFEST_NAME = "manifest.json"
