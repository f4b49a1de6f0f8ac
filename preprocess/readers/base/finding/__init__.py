"""Turning what the user names into the files to read.

`folders` searches folders, `best_model` leaves out a model's other formats and stages, and
`archives` unpacks zip files. `unpacked` keeps their scratch paths from the user.
"""
