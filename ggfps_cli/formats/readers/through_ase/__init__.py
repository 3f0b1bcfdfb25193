"""Everything that goes through ASE."""
