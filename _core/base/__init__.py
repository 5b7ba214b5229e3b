"""What every method shares: objectives, budgets, runs, vectors and random numbers."""
