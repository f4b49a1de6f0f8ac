"""A dome's map from directions to pixels, and its calibration with a fisheye camera."""
