"""The OpenGL back end. It needs version 4.1, and from 4.3 it draws a frame in one call."""
