"""One set of units for a flowsheet and its readings."""
