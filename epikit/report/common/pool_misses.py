"""Say what pools miss. The counts are of samples and not of people, and so are the words."""

from collections.abc import Sequence

from epikit.report.common.statistics import Statistic
from epikit.report.common.words import percent_range
from epikit.results.missed import Missed

QUESTION = "What do the pools miss?"
HEADINGS = {"missed_case_share": "cases missed", "missed_transmission_share": "transmission missed"}
CAPTION = (
    "Cases missed is the share in negative pools, of the samples from cases that would test positive alone. "
    "Transmission missed weighs each sample by the transmission still to come."
)


def paragraph(missed: Sequence[Missed | None], setting: str = "") -> str:
    """State the shares of one scenario, or their range over several. It is empty if none has pools that read loads."""
    known = [each for each in missed if each]
    if not known:
        return ""
    cases, transmission = map(percent_range, zip(*known, strict=True))
    return (
        f"{f'With {setting}, the' if setting else 'The'} pools miss {cases} of the samples from cases that would test "
        f"positive alone. Counted by the transmission that those cases have still to come, they miss {transmission}. "
        "That includes the test's own errors, and a case who is missed once may be found in a later round."
    )


def statistics(missed: Missed | None) -> list[Statistic]:
    if missed is None:
        return []
    meanings = ("share of cases' positive samples that pools miss", "that share, by the transmission still to come")
    return [
        Statistic(name, meaning, "1", share) for name, meaning, share in zip(HEADINGS, meanings, missed, strict=True)
    ]
