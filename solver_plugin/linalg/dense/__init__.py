"""Dense symmetric elimination, which both solvers of the Newton system share."""
