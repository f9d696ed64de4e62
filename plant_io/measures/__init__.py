"""Units of measure: how plants spell them, and conversion between them."""
