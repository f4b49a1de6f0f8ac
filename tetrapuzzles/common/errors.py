"""The exceptions for failures that the user can fix. Each is shown as one plain message."""


class TetraPuzzlesError(Exception):
    """A problem whose message names the file, the cause and the remedy."""


class UsageError(TetraPuzzlesError, ValueError):
    """An argument or option that cannot be right."""


class NoRoomError(TetraPuzzlesError):
    """There is too little disk space or memory. The same work will succeed with more."""
