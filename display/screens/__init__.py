"""What the flat screens share: an eye, which may be tracked, and roughly aligned projectors."""
