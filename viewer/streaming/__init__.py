"""Opening models and reading their patches in the background, refining the cut, frame pacing."""
