"""One figure for each kind of result. Each module's `draw` takes the result's Dataset."""
