"""Geometric building blocks: the vertex grid, patches, their bounds, and tetrahedral bisection."""
