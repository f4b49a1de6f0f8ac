"""What the user has chosen: options, the session, the pose, the mode and its layout."""
