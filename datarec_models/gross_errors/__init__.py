"""Finding faulty meters, in one period, or in the few that tanks link."""
