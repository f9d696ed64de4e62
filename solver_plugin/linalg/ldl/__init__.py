"""The general path: a multifrontal LDL' factorization with threshold pivots."""
