"""One module or sub-package for each mesh file format.

Each has a function `read(context, source)` that returns a `MaterialMesh`. `base.inputs.reader_for`
chooses which one reads a file.
"""
