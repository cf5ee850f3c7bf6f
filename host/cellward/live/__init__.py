"""A watched pack, shown in a browser and published over MQTT. Nothing here changes a board."""
