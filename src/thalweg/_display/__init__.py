"""What is shown to people: progress, tables of iterations and notebook tables."""
