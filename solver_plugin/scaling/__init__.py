"""The size of every variable, row and the objective, so that no answer depends on the user's units."""
