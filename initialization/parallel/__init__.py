"""Many tasks on any `concurrent.futures.Executor`, with results that do not depend on the workers."""
