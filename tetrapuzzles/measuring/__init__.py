"""Measuring the full-resolution surface, out of core: picked points, section outlines, lengths."""
