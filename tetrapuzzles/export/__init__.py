"""Writing a cut of a model as an ordinary mesh file."""
