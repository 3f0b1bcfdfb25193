"""`--method variance`. reduction.py is the place to start."""
