"""What the kernels need of the machine: pointers, SIMD registers and BLAS."""
