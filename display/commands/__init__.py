"""The commands that select or draw, one to a module. `options` holds what they share."""
