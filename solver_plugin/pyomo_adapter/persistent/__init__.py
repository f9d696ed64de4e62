"""The persistent solver: it rewrites only what has changed, and starts from the last solution."""
