"""Charts of the river itself: its layout from above and from the side, and its flows."""
