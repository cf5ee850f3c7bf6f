"""Simulated packs, sensors and chips."""
