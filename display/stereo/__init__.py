"""What two eyes need: a parallax budget, and the ways to put two images into one picture."""
