"""Limits on what is read. A year of hourly readings of 1,000 tags is 9 million cells and about 70 MB."""

FILE_BYTES = 256 * 2**20
JSON_BYTES = 64 * 2**20
UNPACKED_BYTES = 512 * 2**20
WORKBOOK_PARTS = 10_000
# Real sheets pack to a byte or more for a tag, and padding to a thousandth of that.
XML_TAGS, XML_TAGS_PER_BYTE = 500_000, 5
TABLES = 1_000
ROWS = 5_000_000
COLUMNS = 100_000
CELLS = 30_000_000
JSON_DEPTH = 64
