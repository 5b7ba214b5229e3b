"""The constrained methods of `minimize`, and `check_optimality`."""
