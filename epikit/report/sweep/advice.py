"""Which of a choice's policies is best by each count, and what could change that."""

from collections.abc import Iterator

import numpy as np

from epikit.base.errors import listing
from epikit.base.tree import label
from epikit.report.common import names
from epikit.report.common.statistics import NEGLIGIBLE_SHARE
from epikit.report.common.words import mean_count, percent
from epikit.report.outbreak.verdict import stays_small
from epikit.report.sweep.choice import OTHER_HARMS, Choice
from epikit.results.comparison import is_one_chance_run, paired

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
    everyone = list(range(len(choice.jobs)))
    stopping = [option for option, job in enumerate(choice.jobs) if "takes_off" in job and stays_small(job)]
    fewest, ties = _least(choice, choice.infections, everyone)
    yield f"There are fewest infections with {choice.names[fewest]}{ties}."
    yield from _other_harms(choice)
    if choice.costs is not None:
        cheapest, ties = _least(choice, choice.costs, everyone)
        failing = ", which does not stop it" if stopping and cheapest not in stopping else ""
        yield f"The cost is least with {choice.names[cheapest]}{failing}{ties}."
        if failing and len(stopping) > 1:
            cheapest_stopping, ties = _least(choice, choice.costs, stopping)
            yield f"Of those that do, it is least with {choice.names[cheapest_stopping]}{ties}."
        yield from _cost_after_the_outbreak(choice, [everyone, stopping or everyone])
    elif (days := np.array([job.attrs["days_at_home"] for job in choice.jobs])).all() and np.ptp(
        days
    ) > 0.05 * days.max():
        yield f"There are fewest days at home with {choice.names[int(days.argmin())]}."
    yield from _other_differences(choice)
    unfinished = [
        name
        for name, job in zip(choice.names, choice.jobs, strict=True)
        if "growing" in job and job["unfinished"].mean() > NEGLIGIBLE_SHARE
    ]
    if unfinished:
        which = "every option" if len(unfinished) == len(choice.jobs) else listing(unfinished, most=3)
        yield f"Runs are unfinished on the last day under {which}, so some infections may be only put off."


def _other_harms(choice: Choice) -> Iterator[str]:
    """Say where deaths or beds rank two options otherwise than infections do."""
    for name, better, other in choice.reversals:
        fewer, more = (mean_count(float(choice.jobs[option][name].mean())) for option in (better, other))
        yield (
            f"But {choice.names[better]} has fewer {OTHER_HARMS[name]} than {choice.names[other]}, "
            f"{fewer} against {more}, though it has no fewer infections."
        )


def _cost_after_the_outbreak(choice: Choice, contests: list[list[int]]) -> Iterator[str]:
    """Say how much of the cost comes after the outbreak, if another option would be the cheapest without it."""
    assert choice.costs is not None
    after = paired([job["cost_after_outbreak"].values for job in choice.jobs]).mean(axis=1)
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
        key = f"control.isolate.{term}"
        values = {
            label(job.attrs["isolation"][term]): job.attrs["isolation"][term]
            for job in choice.jobs
            if term in job.attrs["isolation"]
        }
        if len(values) > 1 and key not in choice.policies[0]:
            differences.append(f"{words} ({listing((_term_in_words(key, value) for value in values.values()), 'or')})")
    if differences:
        yield f"The options also differ in how all found cases isolate: in {listing(differences)}."


def _term_in_words(key: str, value: object) -> str:
    if isinstance(value, dict):
        return listing(f"{names.value_in_words(key, share)} {layer}" for layer, share in value.items())
    return "until well" if value is None else names.value_in_words(key, value)
