"""When no plan exists: the limits and data in conflict, and the least change that lets a plan through."""
