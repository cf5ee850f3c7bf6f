"""How to charge fastest within limits."""
