"""The FCHL19 descriptor. vectors.py is the way in, and the kernels do the work."""
