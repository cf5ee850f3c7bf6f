"""Which tests do I run? Step lists for a cycler."""
