"""Text trajectories, scanned and parsed in bulk."""
