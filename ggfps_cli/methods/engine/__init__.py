"""The fast, exact route to the picks of methods/ggfps.py."""
