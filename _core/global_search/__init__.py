"""Methods that look for the global minimum."""
