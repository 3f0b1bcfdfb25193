"""`--method cover`: pick the frames whose atoms best cover the atomic environments of the pool (docs/cover.md)."""
