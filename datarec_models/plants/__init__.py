"""The two kinds of plant that can be reconciled: a flowsheet, and a user's own Pyomo model."""
