"""The search under rules of operation: which arcs are open in each period, and then their flows."""
