"""Compiled parsers of numbers, in text and in binary, which several file formats share."""
