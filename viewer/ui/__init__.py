"""Input and the user interface: mouse, keys, the 3D mouse, the panel, the tools and the kiosk."""
