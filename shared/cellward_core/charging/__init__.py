"""What the pack asks of chargers and loads: voltage and current limits."""
