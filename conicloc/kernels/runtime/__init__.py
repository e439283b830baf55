"""Compiling, loading and interpreting the kernels."""
