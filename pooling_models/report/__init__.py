"""A plan as tables, a summary and a page."""
