"""The output of ABACUS, cp.x, SIESTA, PWmat and CP2K. program_registry.py lists them."""
