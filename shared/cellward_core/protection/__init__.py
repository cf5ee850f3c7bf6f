"""Check the readings, watch them against the fault table, and say what is blocked."""
