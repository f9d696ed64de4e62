"""A reconciliation for people to read: the terminal, a workbook and a page."""
