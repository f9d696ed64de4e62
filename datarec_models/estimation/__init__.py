"""The best estimates from one set of readings, what can be known of them, and how well."""
