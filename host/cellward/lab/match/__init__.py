"""Which cells go together, and what a pack of them will give."""
