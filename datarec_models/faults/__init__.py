"""What is wrong with the meters and the plant, judged from all periods together."""
