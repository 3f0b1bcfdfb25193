"""The trajectories of classical MD programs. classical_registry.py lists them."""
