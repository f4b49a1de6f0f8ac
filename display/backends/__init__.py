"""The two renderers, `cpu` and `gl`. Both draw every projection, and give the same picture."""
