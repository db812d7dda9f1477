"""The paragraphs that compare a choice's policies exactly: with intervals, dominance and the price of each step."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from epikit.base.errors import listing
from epikit.report.common.names import capitalised
from epikit.report.common.words import amount, counted, mean_count, percent, with_noun
from epikit.report.sweep.choice import MOST_DESCRIBED, MOST_SETTINGS, Choice, efficient_frontier, options_to_describe
from epikit.results.comparison import differ, dominates, is_one_chance_run


def paragraphs(all_choices: list[Choice]) -> list[str]:
    """Return a paragraph for each of the first few settings."""
    blocks = ["\n".join(_sentences(choice)) for choice in all_choices[:MOST_SETTINGS]]
    if len(all_choices) > MOST_SETTINGS:
        blocks.append(f"choice.csv has {counted(len(all_choices) - MOST_SETTINGS, 'more setting')}.")
    return blocks


def _sentences(choice: Choice) -> Iterator[str]:
    """Yield the lines of a paragraph: each policy against the first, and then remarks."""
    if is_one_chance_run(choice.infections):
        return
    names, shown, several_runs = choice.names, options_to_describe(choice), choice.infections.shape[1] > 1
    baseline = with_noun(mean_count(choice.infections[0].mean()), "infections")
    if choice.costs is not None:
        baseline += f", {choice.money(choice.costs[0].mean())}"
    heading = f"Against {names[0]} ({baseline})"
    if choice.setting:
        heading = f"With {choice.setting_in_words}, against {names[0]} ({baseline})"
    if several_runs:
        ranges = "in 9 runs of 10, with the uncertain inputs" if choice.is_uncertain else "with 95% intervals"
        heading += f", on average and {ranges}"
    yield f"{heading}:"
    yield from (f"- {_against_first(choice, option, several_runs)}" for option in shown[1:])

    remarks = [f"choice.csv has the other {len(names) - len(shown)}."] if len(shown) < len(names) else []
    remarks += _dominated(choice, shown)
    remarks += _never_the_best_buy(choice, shown)
    remarks += _incremental_costs(choice)
    remarks += _indistinguishable(choice, shown)
    remarks += _chances_of_being_cheapest(choice, several_runs)
    if remarks:
        yield " ".join(remarks)


def _signed_count(value: float) -> str:
    sign = "-" if value < 0 else ""
    return sign + amount(abs(round(value, 2)))


def _against_first(choice: Choice, option: int, several_runs: bool) -> str:
    """Say how many infections a policy averts against the first, and at what cost."""

    def difference(name: str, more: str, less: str, write: Callable[[float], str]) -> str:
        values = np.array([choice.comparison[name][option], *choice.spread(name, option)])
        verb, (mean, *ends) = (more, values) if values[0] >= 0 else (less, -values)
        interval = f" ({write(min(ends))} to {write(max(ends))})" if several_runs else ""
        return f"{verb} {write(mean)}{interval}"

    clear = choice.differ(choice.infections, 0, option)
    averted = difference("infections_averted", "averts", "adds", _signed_count)
    text = f"{capitalised(choice.names[option])}: {averted} infections"
    if several_runs and not clear:
        text += ", which may be none"
    if choice.costs is None:
        return f"{text}."
    text += f", {difference('extra_cost', 'at an extra cost of', 'and saves', choice.money)}"
    if clear and (ratio := choice.comparison["cost_per_infection_averted"][option]) > 0:
        text += f": {choice.money(ratio)} for each infection averted"
    return f"{text}."


def _dominated(choice: Choice, shown: list[int]) -> Iterator[str]:
    """Yield a sentence for each shown policy that another beats on both infections and cost."""
    if choice.costs is None or choice.reversals:  # infections are then not the only harm that counts
        return
    beats, names = dominates(choice.infections, choice.costs), choice.names
    for option in (option for option in shown if beats[:, option].any()):
        # For each policy that dominates this one: on how many of the two outcomes it is clearly better.
        clear_wins = {
            other: sum(choice.differ(runs, other, option) for runs in (choice.infections, choice.costs))
            for other in np.flatnonzero(beats[:, option]).tolist()
        }
        better = max(clear_wins, key=clear_wins.__getitem__)
        if clear_wins[better] == 2:
            yield f"{capitalised(names[option])} is dominated: {names[better]} has fewer infections and costs less."
        elif clear_wins[better] == 1:
            fewer = choice.differ(choice.infections, better, option)
            gain = "has fewer infections at much the same cost" if fewer else "costs less for much the same infections"
            yield f"{capitalised(names[option])} is dominated, narrowly: {names[better]} {gain}."


def _never_the_best_buy(choice: Choice, shown: list[int]) -> Iterator[str]:
    """Name the policies that no single other beats, but that lie above the frontier."""
    if choice.costs is None or choice.reversals:
        return
    averted, extra = choice.comparison["infections_averted"], choice.comparison["extra_cost"]
    for before, after in itertools.pairwise(efficient_frontier(averted, extra)):
        for option in shown:
            if not averted[before] < averted[option] < averted[after] or choice.comparison["dominated"][option]:
                continue
            # The mix of its two neighbours that averts as much, run by run.
            weight = (averted[option] - averted[before]) / (averted[after] - averted[before])
            price = (extra[after] - extra[before]) / (averted[after] - averted[before])
            net = choice.costs + price * choice.infections
            if differ(net[option], (1 - weight) * net[before] + weight * net[after]):
                yield (
                    f"{capitalised(choice.names[option])} is never the best buy (extended dominance): "
                    f"{choice.names[after]} averts each further infection for less."
                )


def _incremental_costs(choice: Choice) -> Iterator[str]:
    """State the cost of each further infection averted along the frontier, which an overall average hides."""
    if choice.costs is None:
        return
    averted, extra = choice.comparison["infections_averted"], choice.comparison["extra_cost"]
    path = efficient_frontier(averted, extra)
    steps = []
    for previous, option in itertools.pairwise(path):
        if choice.differ(choice.infections, previous, option):
            cost_per_infection = (extra[option] - extra[previous]) / (averted[option] - averted[previous])
            steps.append(f"{choice.money(cost_per_infection)} with {choice.names[option]}")
    if steps and (len(path) > 2 or path[0]):
        prices = listing(steps, "and then", 5)
        yield f"Going up from {choice.names[path[0]]}, each further infection averted costs {prices}."


def _indistinguishable(choice: Choice, shown: list[int]) -> Iterator[str]:
    """Name the pairs of policies that differ clearly in neither infections nor cost."""
    counts = [runs for runs in (choice.infections, choice.costs) if runs is not None]
    pairs = [
        f"{choice.names[one]} from {choice.names[other]}"
        for one, other in itertools.combinations(shown, 2)
        if not any(choice.differ(runs, one, other) for runs in counts)
    ]
    if pairs:
        yield f"These runs cannot tell {listing(pairs, 'or', 4)}."


def _chances_of_being_cheapest(choice: Choice, several_runs: bool) -> Iterator[str]:
    """Say how often each policy is the cheapest."""
    if choice.costs is not None and several_runs:
        chances = choice.comparison["chance_cheapest"]
        parts = [
            f"{choice.names[option]} in {percent(chances[option], 0)}"
            for option in np.argsort(-chances)
            if chances[option]
        ]
        yield f"The cheapest is {listing(parts, most=MOST_DESCRIBED)} of runs."
