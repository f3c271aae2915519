"""What kernels are written with: compiling, and SIMD values."""
