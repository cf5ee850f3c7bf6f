"""Put a build on a board, so that no interruption leaves a pack connected and unwatched."""
