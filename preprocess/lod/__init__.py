"""Building the levels of detail: the exact leaf patches, then each diamond's simplified ones."""
