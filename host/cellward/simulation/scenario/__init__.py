"""Scenario files: what they hold, how they are read, and how a run is judged against them."""
