"""Utilities that every package needs: errors, files, progress, threads and numba kernels."""
