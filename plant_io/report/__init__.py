"""The pieces of a report: files, a page with charts and a network picture, and the terminal."""
