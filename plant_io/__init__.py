"""Tables as people save them, and the pieces of a report."""
