"""Drawing frames: scheduling them, rendering the display's views, and compositing those."""
