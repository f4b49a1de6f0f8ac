"""The OpenGL renderer. It needs version 4.1, and draws a frame in one call from 4.3."""
