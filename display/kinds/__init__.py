"""The kinds of display: one sub-package for each family, with all the code that is special to it.

Each sub-package exports its subclasses of `Display`, which `display.profile` looks up by their
`kind`. Code that several families need belongs in `display.core`.
"""
