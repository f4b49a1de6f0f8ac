"""One sub-package for each family of displays, with all that is special to it.

Each exports its subclasses of `Display`, which `display.profile` finds by their `kind`.
"""
