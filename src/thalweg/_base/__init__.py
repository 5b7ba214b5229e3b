"""What every family shares: checks of arguments, options, the problem, rows of methods and results."""
