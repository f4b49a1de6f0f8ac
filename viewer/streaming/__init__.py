"""Refining the cut from frame to frame, reading patches in the background, and frame pacing."""
