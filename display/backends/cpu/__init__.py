"""The renderer that needs no OpenGL: numba kernels on all cores."""
