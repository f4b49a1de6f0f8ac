"""The failures that are the user's to mend, each told in one plain message."""


class TetraPuzzlesError(Exception):
    """A problem whose message names the file, the cause and the remedy."""


class UsageError(TetraPuzzlesError, ValueError):
    """An argument or option that cannot be right."""


class NoRoomError(TetraPuzzlesError):
    """Too little disk or memory. The same work will succeed with more."""
