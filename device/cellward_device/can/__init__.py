"""CAN frames for inverters, chargers and vehicles. A board loads only its own protocol."""
