"""The lines of the doctor's report."""

import re
import textwrap
from typing import Literal, NamedTuple, Self, TypeAlias

_STATUS_WIDTH, _SUBJECT_WIDTH, _LINE_WIDTH = 8, 15, 100


Status: TypeAlias = Literal["ok", "absent", "fault"]
"""`absent` is for what a computer can do without, and `fault` for what is there but broken."""


class Finding(NamedTuple):
    """What was found out about one subject, such as OpenGL."""

    status: Status
    subject: str
    detail: str
    remedy: str = ""

    @classmethod
    def of_error(cls, status: Status, subject: str, error: Exception) -> Self:
        """Return the finding for an error whose first sentence is the cause, and the rest the
        remedy."""
        return cls(status, subject, *re.split(r"(?<=\.) (?=[A-Z`])", str(error), maxsplit=1))

    def __str__(self) -> str:
        """Return the finding in columns. The remedy is not wrapped, so that it can be pasted."""
        start = self.status.ljust(_STATUS_WIDTH) + self.subject.ljust(_SUBJECT_WIDTH)
        indent = " " * len(start)
        lines = textwrap.wrap(
            self.detail,
            _LINE_WIDTH,
            initial_indent=start,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        return "\n".join(lines + [indent + self.remedy] * bool(self.remedy))
