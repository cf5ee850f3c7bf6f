"""Move the switches: precharge, feedback, retries, planned openings and shutdown."""
