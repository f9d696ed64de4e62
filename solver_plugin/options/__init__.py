"""The options: declared once, then checked and documented from that."""
