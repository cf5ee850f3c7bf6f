"""Take a scenario through the long or the short tier."""
