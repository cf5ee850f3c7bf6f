"""The wiring check, which a pack goes through before anything closes."""
