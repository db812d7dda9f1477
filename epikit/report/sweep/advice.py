"""Which of a choice's policies is best by each count, and what could change that."""

from collections.abc import Iterator

import numpy as np

from epikit.base.errors import listing
from epikit.report.common.statistics import NEGLIGIBLE_SHARE
from epikit.report.common.words import mean_count, percent
from epikit.report.outbreak.verdict import stays_small
from epikit.report.sweep.choice import OTHER_HARMS, Choice
from epikit.results.comparison import is_one_chance_run, paired

_CLEAR_GAP = 0.05  # a share, between two means whose runs are not kept
_TERMS = {
    "adherence": "how many keep it",
    "days": "its length",
    "contacts_kept": "the contacts kept",
    "at_onset": "how many are noticed at the first symptoms",
}


def _least(choice: Choice, runs: np.ndarray, among: list[int]) -> tuple[int, str]:
    """Return the option with the lowest mean, and a clause on those that it does not clearly beat."""
    best = among[int(runs[among].mean(axis=1).argmin())]
    tied = [choice.names[other] for other in among if other != best and not choice.differ(runs, best, other)]
    return best, f", but with no clear lead over {listing(tied, 'or', 4)}" if tied else ""


def advice(choice: Choice) -> Iterator[str]:
    """Yield the best options by each count, and then all that could change the choice."""
    if is_one_chance_run(choice.infections):
        yield "One run of each cannot rank the options, since chance alone makes runs differ. Raise replicates."
        return
    fewest, ties = _least(choice, choice.infections, list(range(len(choice.jobs))))
    yield f"Fewest infections: {choice.names[fewest]}{ties}."
    yield from _other_harms(choice)
    yield from _fewest_days_at_home(choice) if choice.costs is None else _cheapest(choice, choice.costs)
    yield from _other_differences(choice)
    unfinished = [
        name
        for name, job in zip(choice.names, choice.jobs, strict=True)
        if "growing" in job and job["unfinished"].mean() > NEGLIGIBLE_SHARE
    ]
    if unfinished:
        which = "every option" if len(unfinished) == len(choice.jobs) else listing(unfinished, most=3)
        yield f"Runs are unfinished on the last day under {which}, so some infections may be only put off."


def _fewest_days_at_home(choice: Choice) -> Iterator[str]:
    """Name the policy that keeps people at home least, if all keep some there and they clearly differ."""
    days = {
        name: job.attrs["days_at_home"]
        for name, job in zip(choice.names, choice.jobs, strict=True)
        if job.attrs["has_policy"]
    }
    ordered = sorted(days.values())
    if len(ordered) > 1 and ordered[0] > 0:
        near = [name for name in days if days[name] <= (1 + _CLEAR_GAP) * ordered[0]]
        if len(near) < len(days):
            yield f"Fewest days at home: {listing(near, 'or', 4)}."


def _cheapest(choice: Choice, costs: np.ndarray) -> Iterator[str]:
    """Name the cheapest option, and the cheapest that stops the outbreak if that is another."""
    # That doing nothing is free, where illness has no price, tells nobody anything.
    options = [
        option
        for option, job in enumerate(choice.jobs)
        if costs[option].any() or (job.attrs["has_policy"] and job.attrs["demands"])
    ]
    if len(options) < 2:
        return
    stopping = [option for option in options if "takes_off" in choice.jobs[option] and stays_small(choice.jobs[option])]
    cheapest, ties = _least(choice, costs, options)
    failing = ", which does not stop the outbreak" if stopping and cheapest not in stopping else ""
    if not costs[cheapest].any():
        ties += ", but only as nothing that it takes has a price"
    among = "" if len(options) == len(choice.jobs) else " of the policies"
    yield f"Lowest cost{among}: {choice.names[cheapest]}{failing}{ties}."
    if failing and len(stopping) > 1:
        cheapest, ties = _least(choice, costs, stopping)
        yield f"Lowest among those that do: {choice.names[cheapest]}{ties}."
    yield from _cost_after_the_outbreak(choice, [options, stopping or options])


def _other_harms(choice: Choice) -> Iterator[str]:
    """Say where deaths or beds rank two options otherwise than infections do."""
    by_pair: dict[tuple[int, int], list[str]] = {}
    for name, better, other in choice.reversals:
        fewer, more = (mean_count(float(choice.jobs[option][name].mean())) for option in (better, other))
        by_pair.setdefault((better, other), []).append(f"fewer {OTHER_HARMS[name]} ({fewer} against {more})")
    for (better, other), gains in by_pair.items():
        yield f"But there are {listing(gains)} with {choice.names[better]} than with {choice.names[other]}."


def _cost_after_the_outbreak(choice: Choice, contests: list[list[int]]) -> Iterator[str]:
    """Say how much of the cost comes after the outbreak, if another option would be the cheapest without it."""
    assert choice.costs is not None
    after = paired([job["cost_after_outbreak"].values for job in choice.jobs]).mean(axis=1)
    if np.isnan(after).any():
        return
    total = choice.costs.mean(axis=1)
    for options in contests:
        winner, other = (options[int(costs[options].argmin())] for costs in (total, total - after))
        if winner != other:
            yield (
                f"But of the cost of {choice.names[other]}, {choice.money(after[other])} "
                f"({percent(after[other] / total[other], 0)}) falls after the outbreak is over. "
                "If the policies ended with the outbreak, that option would cost less."
            )
            return


def _other_differences(choice: Choice) -> Iterator[str]:
    """Name the terms of isolation that differ between controls, as their names do not show those."""
    if not all("control" in policy for policy in choice.policies):
        return
    differences = []
    for term, words in _TERMS.items():
        values = dict.fromkeys(job.attrs["isolation"][term] for job in choice.jobs if term in job.attrs["isolation"])
        if len(values) > 1 and f"control.isolate.{term}" not in choice.policies[0]:
            differences.append(f"{words} ({listing(values, 'or')})")
    if differences:
        whom = (
            "all found cases, those who test positive too,"
            if all(job.attrs["has_testing"] for job in choice.jobs)
            else "found cases"
        )
        yield f"The options also differ in how {whom} isolate: in {listing(differences)}."
