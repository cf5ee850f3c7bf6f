"""Put what a scenario describes into the world: its parts, its phases and its faults."""
