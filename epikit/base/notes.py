"""What a result tells its reader besides the numbers."""

import enum
from dataclasses import dataclass


class Level(enum.IntEnum):
    """How much a note matters. Sorting by level puts the weightiest first."""

    WARNING = enum.auto()  # the numbers may mislead, unless the user changes something
    CAUTION = enum.auto()  # an assumption or a limit that could change the decision
    UNUSED = enum.auto()  # a setting has no effect in this scenario, though it may in another of the sweep
    INFO = enum.auto()  # how something was read or worked out


@dataclass(frozen=True)
class Note:
    """A remark on a result. Code decides by its level and subject, and never by its text."""

    level: Level
    subject: str  # the config key or result variable that it is about
    text: str

    @classmethod
    def warning(cls, subject: str, text: str) -> "Note":
        return cls(Level.WARNING, subject, text)

    @classmethod
    def caution(cls, subject: str, text: str) -> "Note":
        return cls(Level.CAUTION, subject, text)

    @classmethod
    def unused(cls, subject: str, text: str) -> "Note":
        return cls(Level.UNUSED, subject, text)

    @classmethod
    def info(cls, subject: str, text: str) -> "Note":
        return cls(Level.INFO, subject, text)
