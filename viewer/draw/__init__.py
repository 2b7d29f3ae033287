"""Drawing the window. Each panel also marks on the canvas where it can be clicked."""
