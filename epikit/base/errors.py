"""The one error that users' mistakes raise, and the wording that its messages share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ScenarioError(ValueError):
    """A mistake in a scenario or an input file. Each line names one cause and how to fix it."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems:
    """Gathers mistakes, so that several are reported together."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, problem: str) -> None:
        if problem not in self.messages:
            self.messages.append(problem)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Catch a ScenarioError in the block, and keep its problems for `raise_any`."""
        try:
            yield
        except ScenarioError as error:
            for problem in error.problems:
                self.add(problem)

    def raise_any(self) -> None:
        if self.messages:
            raise ScenarioError(*self.messages)


def listing(names: Iterable[object], last: str = "and", most: int = 20) -> str:
    """Join names as in 'a, b and c'. `last` is the last joining word, and a list longer than `most` is cut short."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def suggestion(typed: object, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the nearest spelling, or else lists every choice."""
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = str(typed).casefold()
    anagrams = [choice for choice in by_folded if sorted(choice) == sorted(folded)]
    nearest = anagrams or difflib.get_close_matches(folded, by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]}?"
    return f"Choose from {listing(by_folded.values(), 'or')}." if by_folded else "There are none to choose."


def shown(value: object) -> str:
    """Return a user's value as text that is short enough to quote in a message."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    text = {"None": "null", "True": "true", "False": "false", "": "empty"}.get(text, text)
    return text if len(text) <= 60 else f"{text[:57]}..."


def cause_of(error: BaseException) -> str:
    """Say why a job failed, in a line or two."""
    if isinstance(error, ScenarioError):
        return str(error)
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
