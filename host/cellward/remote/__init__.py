"""A real or virtual board at the far end of a port: the link, and what the board commands need."""
