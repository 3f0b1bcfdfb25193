"""The output of electronic-structure programs. dft_registry.py lists them."""
