"""What all displays and renderers share: the display interface, poses, projections and light."""
