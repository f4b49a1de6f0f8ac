"""Writing the .tpz file: its patches, and its tables of nodes and diamonds."""
