"""Which picks train the best MACE potential."""
