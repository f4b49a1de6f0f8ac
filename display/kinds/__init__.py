"""One module for each kind of display. A subclass of `base.Display` here is found by its `kind`."""
