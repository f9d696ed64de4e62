"""A plan as tables, a record for JSON, a summary and a page."""
