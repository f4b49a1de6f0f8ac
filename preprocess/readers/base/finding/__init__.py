"""Turning what the user names into the files to read.

`folders` searches folders. `best_model` leaves out a model's other formats and stages by their
names, and `copies` by their geometry. `archives` unpacks zip files, and `unpacked` keeps their
scratch paths out of messages.
"""
