"""Running the core over recorded logs."""
