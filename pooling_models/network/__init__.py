"""A blending network in the planner's own terms: data classes, blending rules and checks."""
