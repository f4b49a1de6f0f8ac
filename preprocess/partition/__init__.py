"""Spatial partitioning: planning the tetrahedra from a sample, and sorting triangles into them."""
