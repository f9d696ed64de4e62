"""Values and exact sparse derivatives of a model that was read from a .nl file."""
