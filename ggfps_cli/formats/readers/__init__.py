"""Files to blocks of frames, with one module for each format. reader_registry.py lists them."""
