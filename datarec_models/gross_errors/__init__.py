"""Finding faulty meters, in one period and across many."""
