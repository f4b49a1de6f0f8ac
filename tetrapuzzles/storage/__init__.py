"""The .tpz file: its layout, opening it and reading patches from it, and verifying it."""
