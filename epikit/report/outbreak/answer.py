"""The answer for one outbreak: does it stop, what does the policy avert, and at what cost?"""

import xarray as xr

from epikit.base.errors import listing
from epikit.report.common import costs, names, policy_words, pool_misses
from epikit.report.common.answer import Answer, Headline, count_headline
from epikit.report.common.statistics import NEGLIGIBLE_SHARE, population_size
from epikit.report.common.words import is_or_are, mean_count, money, percent, with_noun
from epikit.report.outbreak import averted, beds, burden, groups, in_force, infections, variants, verdict
from epikit.report.regions import outbreak as regions
from epikit.results.comparison import differ, is_one_chance_run
from epikit.results.missed import missed_by_pools
from epikit.results.stamp import config_of

_MUCH_OF_THE_COST = 0.2  # a share
_BEDS, _IN_FORCE = "Are there enough beds?", "When is it in force?"


def answer(dataset: xr.Dataset) -> Answer:
    config, drawn = config_of(dataset), names.drawn_keys(dataset)
    question = (
        "Does the policy stop the outbreak?" if policy_words.has_policy(config) else "Does the outbreak take off?"
    )
    parts = {
        question: f"{verdict.paragraph(dataset)} {verdict.ends_early(dataset)}".strip(),
        variants.question(dataset.sizes.get("variant", 0) - 1): variants.paragraph(dataset),
        _BEDS: beds.sentence(dataset) if beds.capacities(dataset) else "",
        **regions.parts(dataset),
        "What does it avert?": _against_nothing(dataset),
        pool_misses.QUESTION: pool_misses.paragraph([missed_by_pools(dataset)]),
        "What does it cost?": _cost(dataset, policy_words.has_policy(config)),
        _IN_FORCE: in_force.paragraph(dataset),
        "Who is affected?": groups.paragraph(dataset) if policy_words.is_targeted(config) else "",
        infections.QUESTION: infections.paragraph(dataset),
    }
    sizes = verdict.headlines(dataset)
    if beds.capacities(dataset):
        sizes = [beds.headline(dataset), sizes[-1]]
        if any(usage.follows_a_count for usage in in_force.usages(dataset)):
            # Such a policy is meant to keep within the beds, and not to end the outbreak.
            parts = {first: parts[first] for first in (_BEDS, _IN_FORCE)} | parts
    headlines = [
        *sizes,
        *variants.headlines(dataset),
        *regions.headlines(dataset),
        *_averted_headline(dataset),
        *_cost_headline(dataset),
    ]
    return Answer(names.title(dataset, policy_words.policy(config, drawn), drawn), parts, headlines[:4])


def _against_nothing(dataset: xr.Dataset) -> str:
    reference = averted.without_policy(dataset)
    if reference is None or not policy_words.has_policy(config_of(dataset)):
        return ""
    on_average = " on average" if dataset.sizes["replicate"] > 1 else ""
    included = "first cases and imports" if "imports" in dataset else "first cases"
    without, left = (mean_count(float(runs["total_infections"].mean())) for runs in (reference, dataset))
    text = f"With no measures there {is_or_are(without)} {averted.harms(reference)}{on_average}, {included} included."
    if reference["total_infections"].mean() > population_size(dataset):
        text += " Some people are infected more than once."
    if is_one_chance_run(dataset["total_infections"].values[None]):
        text += f" With the policy there {is_or_are(left)} {averted.harms(dataset)}"
        return f"{text}; one run cannot tell its effect from chance."
    text += f" The policy {averted.clause(dataset, reference)}. It leaves {with_noun(left, 'infections')}."
    if dataset["unfinished"].mean() > NEGLIGIBLE_SHARE:
        text += " That is up to the last day: the outbreak is not over, so some infections may be only put off."
    return text


def _cost(dataset: xr.Dataset, has_policy: bool) -> str:
    """State the tests, the days at home and the money."""
    sentences = []
    if has_policy:
        sentences.append(f"The policy takes {listing(burden.demands(dataset)) or 'no test and no day at home'}.")
        if burden.closures_repeat(dataset):
            sentences.append("That is more than one closure, as later cases set off new ones.")
    if "total_cost" not in dataset:
        return " ".join([*sentences, "Nothing was given a price."]) if has_policy else ""
    total, currency = float(dataset["total_cost"].mean()), dataset["total_cost"].attrs["units"]
    sentences.append(costs.sentence(dataset))
    if "cost_without_policy" in dataset and (without := float(dataset["cost_without_policy"].mean())):
        sentences.append(f"That includes the illness, which with no measures costs {money(without, currency)}.")
    if total and (after := costs.after_outbreak(dataset).mean() / total) > _MUCH_OF_THE_COST:
        sentences.append(f"{percent(after, 0)} of the cost falls after the outbreak is over, as the policy goes on.")
    return " ".join(sentences)


def _averted_headline(dataset: xr.Dataset) -> list[Headline]:
    reference, totals = averted.without_policy(dataset), dataset["total_infections"].values
    if reference is None or is_one_chance_run(totals[None]) or not policy_words.has_policy(config_of(dataset)):
        return []
    if not differ(totals, reference["total_infections"].values):
        return [Headline("No clear", "effect on infections")]
    change = float(averted.by_run(dataset, reference).mean())
    verb = "averted" if change > 0 else "added"
    return [count_headline(mean_count(abs(change)), f"infections {verb}, against no measures")]


def _cost_headline(dataset: xr.Dataset) -> list[Headline]:
    if "total_cost" in dataset:
        return [
            Headline(money(float(dataset["total_cost"].mean()), dataset["total_cost"].attrs["units"]), "total cost")
        ]
    return burden.headlines(dataset)[:1] if policy_words.has_policy(config_of(dataset)) else []
