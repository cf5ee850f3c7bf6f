"""The short tier's board: what joins the chips and the pins to the world."""
