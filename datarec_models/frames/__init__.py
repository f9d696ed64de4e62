"""A reconciled run as pandas tables, which the result offers and the reports are made from."""
