"""The answer of a search: what meets the goal, against which other candidates, and at what cost."""

import math

import xarray as xr

from epikit.base.errors import listing
from epikit.base.notes import Level
from epikit.base.tree import value_at
from epikit.report.common import key_words, names, phrases, policy_words, pool_misses, variants
from epikit.report.common.answer import Answer, Headline, count_headline
from epikit.report.common.names import capitalised
from epikit.report.common.words import amount, counted, is_or_are, mean_count, percent, with_noun
from epikit.report.search import cost
from epikit.report.search.candidates import (
    listed_keys,
    meets_goal,
    missed_by_chosen,
    names_in_words,
    successful,
    unconfirmed,
    values_of,
    varied_keys,
)
from epikit.results.notes import notes_of
from epikit.results.stamp import config_of

_FEW = 6  # candidates, which can all be listed beside the figure
_MOST_LISTED = 12
_NO_OUTBREAK = "not takes_off and not growing"


def answer(dataset: xr.Dataset) -> Answer:
    named = names_in_words(dataset)
    if not dataset["goal_met"]:
        verdict = _nothing_meets(dataset, named)
    elif cost.can_rank(dataset):
        verdict = _winner(dataset, named)
    else:
        verdict = _all_that_meet(dataset, named)
    if dataset["goal_met"] and any(
        note.subject == "days" and note.level <= Level.CAUTION for note in notes_of(dataset)
    ):
        verdict += " But this holds only up to the last day, when the outbreak is not over."
    if dataset["goal_met"] and "_reproduction" in dataset["goal"].item() and variants.stated(config_of(dataset)):
        verdict += " But that R is the original's, and a variant may still spread."
    parts = {
        "What meets the goal?": verdict,
        "How sure is that?": _confirmation(dataset, named),
        "What does it avert?": _effect(dataset, named),
        pool_misses.QUESTION: pool_misses.paragraph([missed_by_chosen(dataset)], "that setting"),
        "How do the candidates compare?": _comparison(dataset, named),
        "What does it cost?": f"{_demands(dataset, named)} {_cost(dataset)}".strip(),
    }
    return Answer(_title(dataset), parts, _headlines(dataset))


def _title(dataset: xr.Dataset) -> str:
    keys, config = list(varied_keys(dataset)), config_of(dataset)
    aim = "stop the outbreak" if dataset["goal"].item() == _NO_OUTBREAK else "meet the goal"
    if cost.is_duration(dataset):
        aim = "end the outbreak soonest"
    question = f"what {listing(map(key_words.key_in_words, keys), most=4)} will {aim}?"
    is_one_round = value_at(config, "model.kind") == "pooling"  # it has no interval, and its subject names the pools
    if policy_words.has_policy(config) and not ({"control", "testing"} & set(keys) or is_one_round):
        question = f"with {policy_words.policy(config, keys)}, {question}"
    return names.title(dataset, question, keys)


def _has_chance(dataset: xr.Dataset) -> bool:
    return bool(dataset["confirmed_lower"] < dataset["confirmed_upper"])


def _goal(dataset: xr.Dataset) -> str:
    """State the goal, and how often it must hold."""
    how_often = f", in at least {key_words.whole_percent(float(dataset['target_probability']))} of runs"
    return f"The goal is {phrases.condition(dataset['goal'].item())}{how_often if _has_chance(dataset) else ''}."


def _tried(dataset: xr.Dataset) -> str:
    return counted(dataset.sizes["candidate"], "candidate")


def _nothing_meets(dataset: xr.Dataset, named: list[str]) -> str:
    nearest = named[int(dataset["chosen_candidate"])]
    return f"Of {_tried(dataset)} tried, none meets the goal. The nearest is {nearest}. {_goal(dataset)}"


def _winner(dataset: xr.Dataset, named: list[str]) -> str:
    winner = named[int(dataset["chosen_candidate"])]
    if len(successful(dataset)) == 1:
        return f"Of {_tried(dataset)} tried, only one meets the goal: {winner}. {_goal(dataset)}"
    if cost.is_money(dataset):
        way = "the cheapest that meets the goal"
    elif cost.is_count(dataset):
        way = f"the one that meets the goal with the fewest {cost.name(dataset)}"
    elif cost.is_duration(dataset):
        way = "the quickest that meets the goal"
    elif cost.is_mildness(dataset) and not cost.is_stated(dataset):
        way = "the mildest that meets the goal"
    else:
        way = "the best that meets the goal"
    return f"Of {_tried(dataset)} tried, {way} is {winner}. {_goal(dataset)}"


def _distinct_successes(dataset: xr.Dataset) -> list[int]:
    """Return the successful candidates. Of those that differ only along a range, the first stands for all."""
    keys = listed_keys(dataset)
    by_choice: dict[tuple[object, ...], int] = {}
    for candidate in successful(dataset):
        values = values_of(dataset, candidate)
        by_choice.setdefault(tuple(values[key] for key in keys), candidate)
    return sorted(by_choice.values())


def _all_that_meet(dataset: xr.Dataset, named: list[str]) -> str:
    count = len(successful(dataset))
    if count == 1:
        return _winner(dataset, named)
    shown = [named[candidate] for candidate in _distinct_successes(dataset)]
    text = f"Of {_tried(dataset)} tried, {count:,} meet the goal"
    if len(shown) <= _FEW // 2:
        text += f"{':' if len(shown) == count else ', such as'} {'; '.join(shown)}"
    return f"{text}. Prices are needed to choose among them. {_goal(dataset)}"


def _confirmation(dataset: xr.Dataset, named: list[str]) -> str:
    """Say how the chosen candidate did when it was run again, and how many others were passed over."""
    if not _has_chance(dataset):
        return ""
    chance, low, high = (percent(float(dataset[f"confirmed_{name}"])) for name in ("probability", "lower", "upper"))
    which = "it" if cost.can_rank(dataset) or len(successful(dataset)) <= 1 else named[int(dataset["chosen_candidate"])]
    text = f"Run again on fresh random numbers, {which} succeeds in {chance} of runs (95% interval {low} to {high})."
    if dataset["goal_met"] and dataset["confirmed_lower"] < dataset["target_probability"]:
        text += f" It takes more runs to be sure of {key_words.whole_percent(float(dataset['target_probability']))}."
    if passed_over := int(unconfirmed(dataset).sum()):
        text += f" {counted(passed_over, 'candidate')} met the goal at first, but without being confirmed."
    return text


def _effect(dataset: xr.Dataset, named: list[str]) -> str:
    """Set the chosen candidate's infections beside those with no measures."""
    if "confirmed_infections_without_policy" not in dataset:
        return ""
    infections, without = (mean_count(float(dataset[f"confirmed_infections{end}"])) for end in ("", "_without_policy"))
    chosen = named[int(dataset["chosen_candidate"])]
    text = f"With {chosen} there {is_or_are(infections)} {with_noun(infections, 'infections')}"
    return f"{text}{' on average' if _has_chance(dataset) else ''}, against {without} with no measures."


def _demands(dataset: xr.Dataset, named: list[str]) -> str:
    """State the chosen candidate's tests and days at home, unless the search's own cost is such a count."""
    counts = {"tests": "confirmed_tests", "person-days at home": "confirmed_days_held"}
    takes = listing(
        with_noun(mean_count(float(dataset[name])), noun) for noun, name in counts.items() if dataset.get(name, 0) > 0
    )
    if not takes or (cost.can_rank(dataset) and cost.is_count(dataset)):
        return ""
    return f"With {named[int(dataset['chosen_candidate'])]}, it takes {takes}."


def _outcome(dataset: xr.Dataset, candidate: int) -> str:
    """Say how a candidate did, and at what cost if it meets the goal."""
    meets = meets_goal(dataset)[candidate]
    if _has_chance(dataset):
        text = f"succeeds in {percent(float(dataset['probability'][candidate]))} of runs"
    else:
        text = "meets the goal" if meets else "misses the goal"
    if unconfirmed(dataset)[candidate]:
        return f"{text}, unconfirmed"
    if meets and cost.can_rank(dataset) and not cost.is_mildness(dataset):
        value = cost.in_words(dataset, float(dataset["cost"][candidate]))
        if cost.is_duration(dataset):
            return f"{text}, and takes {value}"
        return f"{text}, with {value}" if cost.is_count(dataset) else f"{text}, at a cost of {value}"
    return text


def _comparison(dataset: xr.Dataset, named: list[str]) -> str:
    """List all candidates if they are few, and else those that say the most."""
    count, more = dataset.sizes["candidate"], []
    if count == 1:
        return ""
    if count <= _FEW:
        shown = sorted(range(count), key=lambda candidate: -float(dataset["probability"][candidate]))
    elif dataset["goal_met"] and not cost.can_rank(dataset):
        shown = _distinct_successes(dataset)[:_MOST_LISTED]
        if others := len(successful(dataset)) - len(shown):
            more = [
                f"The file of candidates has the {others:,} more that {'meets' if others == 1 else 'meet'} the goal."
            ]
    else:
        shown = _rivals(dataset)
        if cost.is_mildness(dataset):  # the figure shows the range better than its two ends
            return ""
    lines = [f"- {capitalised(named[candidate])}: {_outcome(dataset, candidate)}." for candidate in shown]
    return "\n".join([*lines, *more])


def _rivals(dataset: xr.Dataset) -> list[int]:
    """Return the runner-up, and the candidate of least cost if that misses the goal."""
    chosen, costs = int(dataset["chosen_candidate"]), dataset["cost"].values
    others = [candidate for candidate in _distinct_successes(dataset) if candidate != chosen]
    rivals, least = sorted(others, key=costs.__getitem__)[:1], int(costs.argmin())
    if least != chosen and least not in successful(dataset):
        rivals.append(least)
    return rivals


def _cost(dataset: xr.Dataset) -> str:
    missing = cost.what_is_missing(dataset)
    if not cost.can_rank(dataset):
        return missing
    if cost.is_mildness(dataset):
        return cost.aim(dataset)
    value = cost.in_words(dataset, float(dataset["confirmed_cost"]))
    if _has_chance(dataset) and math.isfinite(dataset["confirmed_cost"]):
        value += " on average"
    chosen = "The answer" if dataset["goal_met"] else "The nearest"
    if cost.is_money(dataset):
        text = f"{chosen} costs {value}."
    elif cost.is_count(dataset):
        text = f"{chosen} takes {value}."
    elif cost.is_duration(dataset):
        text = f"Until nobody is infected, {chosen.lower()} takes {value}."
    else:
        text = f"{chosen} costs {value}, counted as {cost.name(dataset)}."
    return f"{text} {missing}".strip()


def _headlines(dataset: xr.Dataset) -> list[Headline]:
    count, met = len(successful(dataset)), bool(dataset["goal_met"])
    headlines = [Headline(f"{count:,} of {dataset.sizes['candidate']:,}", "candidates tried meet the goal")]
    if met and count > 1 and not cost.can_rank(dataset):
        return headlines
    if _has_chance(dataset):
        meaning = "of runs meet the goal with " + ("that setting" if met else "the nearest")
        headlines.append(Headline(percent(float(dataset["confirmed_probability"])), meaning))
    if not met or not cost.can_rank(dataset):
        return headlines
    spent = float(dataset["confirmed_cost"])
    if cost.is_money(dataset):
        headlines.append(Headline(cost.in_words(dataset, spent), "is the cost"))
    elif cost.is_count(dataset) or (cost.is_duration(dataset) and math.isfinite(spent)):
        headlines.append(count_headline(amount(spent), cost.name(dataset)))
    values = values_of(dataset, int(dataset["chosen_candidate"]))
    settings = [
        Headline(key_words.value_in_words(key, value), key_words.key_in_words(key))
        for key, value in values.items()
        if not isinstance(value, str)
    ]
    return [*settings[: 4 - len(headlines)], *headlines]
