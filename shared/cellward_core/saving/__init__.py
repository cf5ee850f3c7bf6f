"""What survives a reset, and when it is worth saving."""
