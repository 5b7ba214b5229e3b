"""What is shown to people: progress and notebook tables."""
