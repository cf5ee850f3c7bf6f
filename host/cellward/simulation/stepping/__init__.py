"""What both tiers do at each step of the core, compiled, and the long tier's own loop."""
