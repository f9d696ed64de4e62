"""Around the loop: the start, the strategies, the limits, the log and the result of one solve."""
