"""One module or sub-package for each mesh file format. Each has a function `read`."""
