"""Picked frames to files. subset.py is the way in, and writer_registry.py lists the formats."""
