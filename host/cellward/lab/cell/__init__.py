"""What do my tests say? Capacity, efficiency, resistance, relaxation and energy."""
