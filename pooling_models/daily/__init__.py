"""From one day to the next: stored and typed plans, the rolled horizon, cases and comparisons."""
