"""What each front end does around a solve: the log's destinations, suffixes, files and constant rows."""
