"""The two rendering back ends, `cpu` and `gl`.

Each implements `display.core.scene.Backend`, draws every projection, and gives the same picture as
the other up to rounding. Code that is special to one kind of display does not belong here.
"""
