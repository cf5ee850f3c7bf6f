"""From a pack file and a cell model to an image and firmware."""
