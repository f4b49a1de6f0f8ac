"""`tetrapuzzles doctor`, which checks what a computer offers and gives the remedy for each lack.

A check is a function that yields `Finding`s. `command.py` runs the checks and prints the report.
"""
