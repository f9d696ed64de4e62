"""What limits, components and qualities are worth at a plan, and what its blends cost."""
