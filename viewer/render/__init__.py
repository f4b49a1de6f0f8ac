"""Drawing a frame: rendering the display's views, and compositing them into the window."""
