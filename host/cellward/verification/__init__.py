"""Evidence that every runtime computes the same thing, and how fast."""
