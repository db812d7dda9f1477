"""The answer of one round of pooled tests: which pool size, how many tests it saves, and what it misses."""

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.tree import value_at
from epikit.report.common import costs, names
from epikit.report.common.answer import Answer, Headline, count_headline
from epikit.report.common.words import amount, counted, percent, with_noun
from epikit.report.pooling import samples
from epikit.results.stamp import config_of

QUESTION = "which pool size needs the fewest tests?"
_CUSTOMARY_SIZE = 10
_NOBODY = 1e-9
_MISLEADING = "Do not rely on this size: pools so large look cheap only because the test misses cases in them. "


def cheap_by_missing_cases(dataset: xr.Dataset) -> bool:
    """Return whether the best pools are so large that most hold a case, and pay only because some read negative."""
    size = dataset["best_pool_size"]
    cases_per_pool = size * dataset["cases"] / dataset["people_tested"]
    return bool(((size > 1) & (cases_per_pool > 1.5) & (dataset["missed_cases"] > 0)).any())


def caveat(dataset: xr.Dataset) -> str:
    """Return the words that go before a best size that misleads."""
    return _MISLEADING if cheap_by_missing_cases(dataset) and "chosen_pool_size" not in dataset else ""


def worst_date(dataset: xr.Dataset) -> xr.Dataset:
    """Select the date with the most cases, on average over any draws, if the result has several."""
    if "date" not in dataset.dims:
        return dataset
    cases = dataset["cases"].transpose(..., "date").values.reshape(-1, dataset.sizes["date"])
    return dataset.isel(date=int(cases.mean(axis=0).argmax()))


def size_used(dataset: xr.Dataset) -> int:
    """Return the pool size that was asked for, or else the best on the worst date."""
    worst = worst_date(dataset)
    return int(worst.get("chosen_pool_size", worst["best_pool_size"]))


def date_in_words(one_round: xr.Dataset) -> str:
    date = pd.Timestamp(one_round["date"].item())
    return f"{date.day} {date:%B %Y}"


def saving(tests: float, people: float) -> str:
    """Compare a number of tests with testing everyone alone, in words."""
    if round(tests) == people:
        return "as many as testing one by one"
    return f"{percent(abs(1 - tests / people), 0)} {'fewer' if tests < people else 'more'} than testing one by one"


def headlines(size: int, meaning: str, tests: float, people: float) -> list[Headline]:
    """Return the pool size, its tests, and the share of tests that it saves."""
    shown = [
        count_headline(f"{size:,}", meaning),
        count_headline(amount(round(tests)), f"tests for {counted(people, 'person', 'people')}"),
    ]
    if size > 1:
        change = "fewer" if tests < people else "more"
        shown.append(Headline(percent(abs(1 - tests / people), 0), f"{change} tests than one by one"))
    return shown


def errors(one_round: xr.Dataset) -> str:
    """Say how many cases the round misses beside testing one by one, and how many healthy people it calls positive."""
    cases, missed, false_positives = (
        float(one_round[name].mean()) for name in ("cases", "missed_cases", "false_positives")
    )
    if missed <= _NOBODY and false_positives <= _NOBODY:
        return "With the accuracy assumed for the test, no case is missed and nobody is wrongly called positive."
    text = f"The round misses {amount(missed)} of the {counted(cases, 'case')}"
    alone = float((one_round["cases"] * (1 - one_round["design_sensitivity"].sel(design="individual"))).mean())
    if abs(alone - missed) > 0.005 * missed:
        text += f", where testing one by one would miss {amount(alone)}"
    if false_positives <= _NOBODY:
        return f"{text}."
    return f"{text}. It calls {with_noun(amount(false_positives), 'healthy people')} positive."


def answer(dataset: xr.Dataset) -> Answer:
    worst = worst_date(dataset)
    size = size_used(dataset)
    if "chosen_pool_size" in dataset:
        meaning = "samples in a pool, as asked for"
    else:
        meaning = "is the best pool size on the worst date" if "date" in dataset.dims else "is the best pool size"
    shown = headlines(size, meaning, float(worst["total_tests"]), float(worst["people_tested"]))
    if (missed := float(worst["missed_cases"])) > _NOBODY:
        shown.append(Headline(percent(missed / float(worst["cases"])), "of cases are missed"))
    verdict = _by_date(dataset) if "date" in dataset.dims else _one_round(dataset)
    parts = {
        "Which pool size?": " ".join(filter(None, [caveat(dataset) + verdict, samples.requirement(dataset)])),
        "Against what?": _against(worst, size),
        "What does it miss?": " ".join(filter(None, [samples.too_weak(worst, size), errors(worst)])),
        "What does it cost?": costs.sentence(dataset),
    }
    return Answer(names.title(dataset, QUESTION), parts, [] if caveat(dataset) else shown)


def _tests_with(one_round: xr.Dataset, size: int) -> str:
    return amount(round(float(one_round["tests_per_person"].sel(pool_size=size) * one_round["people_tested"])))


def _one_round(dataset: xr.Dataset) -> str:
    people, cases, tests = (float(dataset[name]) for name in ("people_tested", "cases", "total_tests"))
    best, needed = int(dataset["best_pool_size"]), counted(round(tests), "test")
    size = size_used(dataset)
    if size == 1:
        text = f"Test everyone alone: {needed}. Pools do not pay, or are not allowed, here."
    elif size == best:
        limited = any(value_at(config_of(dataset), f"testing.{key}") for key in ("max_pool_size", "min_sensitivity"))
        limited = limited or "ct" in dataset
        text = f"Pools of {size:,} are best{' of those allowed' if limited else ''}: {needed}, {saving(tests, people)}."
    else:
        text = f"Pools of {size:,} take {needed}, {saving(tests, people)}."
    return f"{text} That is for {counted(people, 'person', 'people')}, with {amount(cases)} infected."


def _by_date(dataset: xr.Dataset) -> str:
    worst, mildest = worst_date(dataset), int(np.max(dataset["best_pool_size"].values))
    best, tests, people = int(worst["best_pool_size"]), float(worst["total_tests"]), float(worst["people_tested"])
    when = f"{date_in_words(worst)}, the worst of {counted(dataset.sizes['date'], 'date')}"
    if best < mildest:
        text = f"The best pool size falls to {best:,} on {when}, from {mildest:,} on the mildest."
    else:
        text = f"The best pool size is {best:,} on {when}."
    pools = f" with pools of {int(worst['chosen_pool_size']):,}" if "chosen_pool_size" in dataset else ""
    return (
        f"{text} On the worst date {amount(float(worst['cases']))} are infected, and a round{pools} takes "
        f"{counted(round(tests), 'test')}, {saving(tests, people)}."
    )


def _against(one_round: xr.Dataset, size: int) -> str:
    """Set the pools that are used against testing one by one, and against the best size or a customary one."""
    best, sentences = int(one_round["best_pool_size"]), []
    if size > 1:
        sentences.append(f"Testing one by one takes {counted(float(one_round['people_tested']), 'test')}.")
    if size != best and best > 1 and not cheap_by_missing_cases(one_round):
        sentences.append(f"The best size is {best:,}, which takes about {_tests_with(one_round, best)}.")
    elif size != _CUSTOMARY_SIZE and _CUSTOMARY_SIZE in one_round["pool_size"]:
        tests = with_noun(_tests_with(one_round, _CUSTOMARY_SIZE), "tests")
        text = f"Customary pools of {_CUSTOMARY_SIZE} take about {tests}"
        if "ct" in one_round:
            text += f", and are too dilute for {samples.count_too_weak(one_round, _CUSTOMARY_SIZE)} positives"
        sentences.append(f"{text}.")
    return " ".join(sentences)
