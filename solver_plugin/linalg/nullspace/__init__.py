"""The path for plant models: a triangular basis, and dense factors of the reduced Hessian."""
