"""The exceptions for failures that the user can fix. Each is shown as one plain message."""


class TetraPuzzlesError(Exception):
    """A problem whose message names the file, the cause and the remedy."""


class UsageError(TetraPuzzlesError, ValueError):
    """An argument or option that cannot be right."""


class ResumableError(TetraPuzzlesError):
    """A failure of the environment, not of the input. The work done so far is worth keeping."""


class ClusterError(ResumableError):
    """A cluster cannot be reached or used, or it has lost its scheduler or its workers."""


class NoRoomError(ResumableError):
    """There is too little disk space or memory. The same work will succeed with more."""
