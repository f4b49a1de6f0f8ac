"""The commands that select, draw or calibrate, one to a module.

A command's docstring is its help text. The options that they share are in `display.options`.
"""
