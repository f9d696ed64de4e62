"""What the final factorization says about a solution: its sensitivities and its reduced Hessian."""
