"""All periods of a run: reconciled, tested and put together."""
