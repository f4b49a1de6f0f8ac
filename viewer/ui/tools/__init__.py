"""The study tools: what each does with the mouse, and what it draws over the picture."""
