"""PyNumero both ways: our derivatives as an NLP, and any NLP as a problem for the solver."""
