"""The summary's notes on the rule of spread, linear or compounded. Runs are `ROUND` records by replicate and round."""

import math

import numpy as np

from epikit.base.notes import Note
from epikit.scenario.measures.testing import Programme
from epikit.scenario.pool_models import CLEARED_SHARE, Screening

_MATERIAL = 1.25  # times as many rounds
_STANDARD_ERRORS = 3  # a smaller gap between two rules' shares of cleared runs may be chance


def dies_out_unaided(model: Screening) -> Note | None:
    if model.infections_per_day >= model.recovery_per_day:
        return None
    return Note.caution(
        "model.infections_per_day",
        "model.infections_per_day is below model.recovery_per_day, so the outbreak dies out even with no testing.",
    )


def no_stored_samples(testing: Programme) -> Note | None:
    if testing.retest != "same_sample":
        return None
    return Note.caution(
        "testing.retest",
        "testing.retest=same_sample has no effect with model=screening, which retests people as they are on the day. "
        "For stored samples, use a disease model such as model=covid.",
    )


def compounded_throughout(flaw: str) -> Note:
    return Note.info(
        "model.compound",
        f"Infection and recovery are compounded day by day, as with model.compound=true, because {flaw}.",
    )


def compounded_midway(runs: np.ndarray) -> Note | None:
    """Return a note if any run had to switch from the linear rule to the compounded one."""
    switched = int(runs["compounded"][:, -1].sum())
    if not switched:
        return None
    which = "every run" if switched == len(runs) else f"{switched:,} of {len(runs):,} runs"
    return Note.info(
        "model.compound",
        f"In {which}, so few healthy people were left free that the study's linear chance of infection passed 1. "
        "From that round on, infection and recovery are compounded day by day; model.compound=true does so throughout.",
    )


def disagreement(runs: np.ndarray, other_runs: np.ndarray, compound: bool) -> Note | None:
    """Return a note if the other rule differs on whether the cases are cleared, or materially on when."""
    # By round, the share of runs with no case at large: under the chosen rule, and under the other.
    ours, theirs = ((rounds["NI"] == 0).mean(axis=0) for rounds in (runs, other_runs))
    our_round, their_round, last = _clearing_round(ours), _clearing_round(theirs), len(ours) - 1
    slower = faster = False
    if our_round is not None:
        error = math.sqrt(CLEARED_SHARE * (1 - CLEARED_SHARE) / len(other_runs))
        slower = CLEARED_SHARE - theirs[_with_slack(our_round, last)] > _STANDARD_ERRORS * error
    if their_round is not None and ours[late := _with_slack(their_round, last)] < CLEARED_SHARE:
        share = np.average([ours[late], theirs[late]], weights=[len(runs), len(other_runs)])
        error = math.sqrt(share * (1 - share) * (1 / len(runs) + 1 / len(other_runs)))
        faster = theirs[late] - ours[late] > _STANDARD_ERRORS * error
    if not (slower or faster):
        return None

    at_large = other_runs["NI"]
    if their_round is not None:
        outcome = f"clears the cases in about {_rounds(their_round)}"
    elif np.median(at_large[:, -1]) > at_large[0, 0]:
        outcome = "does not clear the cases, and the outbreak grows"
    else:
        outcome = f"does not clear the cases in {_rounds(last)}"
    check = f"{len(other_runs)} runs, of which {int((at_large[:, -1] == 0).sum())} end with no case at large"
    if compound:
        return Note.info(
            "model.compound",
            f"By the study's linear rule (model.compound=false), which is coarser, screening {outcome} ({check}).",
        )
    return Note.caution(
        "model.compound",
        f"This answer holds only under the study's linear rule. Compounded day by day, screening {outcome} "
        f"({check}). Plan with model.compound=true.",
    )


def _clearing_round(cleared_share: np.ndarray) -> int | None:
    """Return the first round by which enough runs have no case at large, or None."""
    cleared = np.flatnonzero(cleared_share >= CLEARED_SHARE)
    return int(cleared[0]) if cleared.size else None


def _with_slack(clearing_round: int, last: int) -> int:
    """Return the last round that is not materially later than `clearing_round`."""
    return min(math.ceil(_MATERIAL * clearing_round), last)


def _rounds(count: int) -> str:
    return "1 round" if count == 1 else f"{count:,} rounds"
