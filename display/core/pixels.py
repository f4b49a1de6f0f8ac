"""Places in an image.

In all that users read or write, the first pixel's centre is 0, 0, as in OpenCV. Inside the program
its top left corner is, so that pixel i covers i to i + 1 and an image scales by multiplication.
"""

CENTRE = 0.5
"""Add it to a user's column or row on reading, and subtract it on writing."""
