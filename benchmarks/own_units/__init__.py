"""Small models with answers in closed form, in their subjects' units and restated in others."""
