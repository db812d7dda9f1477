"""What a report says first, for someone who did not type the command."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from epikit.report.common.words import agreeing


class Headline(NamedTuple):
    """A number that the page shows large."""

    value: str  # as in "76.6%"
    meaning: str  # as in "of runs take off"


def count_headline(count: str, meaning: str) -> Headline:
    """Return the headline of a count, whose meaning is written in the plural."""
    return Headline(count, agreeing(count, meaning))


@dataclass(frozen=True)
class Answer:
    """The opening of a report, all in words: no key=value, and no name of a variable."""

    title: str  # what was asked: the disease, the people and the policy
    # Questions to their answers, the main one first. The page shows both, and the terminal the answers alone.
    # An answer may have several lines, and a line that begins with "- " is an item of a list. An empty one is left out.
    parts: Mapping[str, str]
    headlines: Sequence[Headline] = ()  # at most four

    @property
    def paragraphs(self) -> list[str]:
        return [text for text in self.parts.values() if text]
