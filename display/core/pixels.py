"""The two conventions for pixel coordinates.

In everything that users read or write, the first pixel's centre is (0, 0), as in OpenCV. Inside the
program, its top left corner is (0, 0), so that pixel i covers i to i + 1 and an image scales by
multiplication.
"""

CENTRE = 0.5
"""The offset to add to a user's column or row on reading, and to subtract on writing."""
