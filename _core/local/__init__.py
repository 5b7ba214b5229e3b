"""Methods that find a local minimum."""
