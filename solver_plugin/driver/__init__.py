"""What every way into the solver shares: the log's destinations, suffixes, and constant rows."""
