"""Level-of-detail selection: choosing a crack-free cut through the multiresolution hierarchy."""
