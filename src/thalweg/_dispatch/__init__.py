"""`minimize` and `minimize_batch`, which choose among the local and the constrained methods."""
