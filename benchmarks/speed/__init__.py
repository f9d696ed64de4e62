"""Speed and growth on the multiperiod refinery, beside the peers."""
