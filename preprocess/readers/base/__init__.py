"""What all readers share: input streams, on-disk mesh tables, and the options and results."""
