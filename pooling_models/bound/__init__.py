"""Upper bounds on the profit."""
