"""What a policy asks of people: days held, by reason, and tests, by assay."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from epikit.base.notes import Note
from epikit.base.tree import value_at
from epikit.report.common import measure_words
from epikit.report.common.answer import Headline, count_headline
from epikit.report.common.costs import days_of_reduced_contact
from epikit.report.common.measures import names_people, of_kind
from epikit.report.common.place_words import is_cordon
from epikit.report.common.statistics import Statistic, population_size, statistic
from epikit.report.common.words import amount, counted, mean_count, percent
from epikit.results.stamp import config_of
from epikit.scenario.measures.parts import measures_in

_FEW_DAYS_EACH = 0.05  # with fewer days at home for each person, their total says more
_MANY_WAITING = 0.03  # of all people. Their contacts fall by about twice that share

REASONS = {
    "ill": "isolated as a case",
    "contact": "quarantined as a contact",
    "closure": "kept out by a closure",
    "false_positive": "isolated by mistake",
    "recovered": "isolated for a positive test after recovery",
    "waiting": "waiting for a retest",
}


def days_held_outside_hospital(dataset: xr.Dataset) -> Statistic:
    """Summarise the days spent isolated or quarantined, less those in hospital."""
    days = dataset["held_days"]
    if "hospital_days" in dataset:
        days = (days - dataset["hospital_days"]).round(6)
    return statistic(
        days.rename("days_kept_in").assign_attrs(long_name="days isolated or quarantined", units="person day")
    )


def by_reason(dataset: xr.Dataset) -> Iterator[Statistic]:
    """Yield the days held for each reason, if the result records them."""
    if "held_days_by_reason" not in dataset:
        return
    for reason, description in REASONS.items():
        if reason not in dataset["reason"]:  # results of format 1 may lack `recovered`
            continue
        days = statistic(dataset["held_days_by_reason"].sel(reason=reason))
        yield replace(days, name=f"held_days_{reason}", long_name=f"days {description}")


def by_assay(dataset: xr.Dataset) -> Iterator[Statistic]:
    """Yield the tests of each assay, if the result records them."""
    if "tests_by_assay" not in dataset:
        return
    for assay in dataset["assay"].values:
        tests = statistic(dataset["tests_by_assay"].sel(assay=assay))
        yield replace(
            tests, name=f"tests_{assay}", long_name="routine tests" if assay == "default" else f"{assay} tests"
        )


def rows(dataset: xr.Dataset) -> list[Statistic]:
    """Return rows for the summary's table: each total that is not zero, and its parts if it has several."""
    totals = [(statistic(dataset["total_tests"]), by_assay(dataset))] if "total_tests" in dataset else []
    totals += [
        (statistic(dataset["total_quarantines"]), iter(())),
        (days_held_outside_hospital(dataset), by_reason(dataset)),
    ]
    shown = []
    for total, every_part in totals:
        parts = [replace(part, long_name=f"  {part.long_name}") for part in every_part if part.mean]
        if total.mean:
            shown.append(total)
            if len(parts) > 1:
                shown += parts
    return shown


def days_at_home(dataset: xr.Dataset) -> float:
    """Return the mean days isolated or quarantined, for each person."""
    return days_held_outside_hospital(dataset).mean / population_size(dataset)


def _days_of_the_unvaccinated(dataset: xr.Dataset) -> tuple[float, float] | None:
    """Where closures are only for the unvaccinated, return their number and the days that each is kept out."""
    config = config_of(dataset)
    closures, share = of_kind(config, "close").values(), value_at(config, "population.vaccinated")
    vaccinates = of_kind(config, "vaccinate") or any(keys.get("moves") for keys in measures_in(config).values())
    only_them = closures and all(keys.get("exempt") and not names_people(keys) for keys in closures) and not vaccinates
    if not (only_them and isinstance(share, int | float) and 0 < share < 1 and "drawn" not in dataset):
        return None
    people = round(population_size(dataset) * (1 - share))
    return people, float(dataset["held_days_by_reason"].sel(reason="closure").mean()) / max(people, 1)


def closures_repeat(dataset: xr.Dataset) -> bool:
    """Tell whether the unvaccinated are kept out for clearly longer than one closure lasts."""
    unvaccinated = _days_of_the_unvaccinated(dataset)
    lengths = [keys.get("days") for keys in of_kind(config_of(dataset), "close").values()]
    return bool(unvaccinated and len(lengths) == 1 and isinstance(lengths[0], int) and unvaccinated[1] > lengths[0] + 1)


def warnings_on_waiting(dataset: xr.Dataset) -> Iterator[Note]:
    """Warn where so many wait for a retest that this, and not the isolation of cases, may do the policy's work."""
    if "held_days_by_reason" not in dataset or "tests" not in dataset:
        return
    person_days = population_size(dataset) * _spans_of_testing(dataset).sum()
    waiting = float(dataset["held_days_by_reason"].sel(reason="waiting").sum()) / max(person_days, 1)
    if waiting > _MANY_WAITING:
        yield Note.warning(
            "testing.hold_while_waiting",
            f"On an average day of testing, {percent(waiting, 0)} of all people are at home because their pool was "
            "positive and their retest is not back. That acts like a lockdown, and may be much of the effect. "
            "To see the tests' own effect, set testing.hold_while_waiting=false.",
        )


def _spans_of_testing(dataset: xr.Dataset) -> np.ndarray:
    """Return the days from the first test to the last, for each run that has any."""
    used = dataset["tests"].values > 0
    used, days = used[used.any(axis=1)], dataset["day"].values
    return np.asarray(days[::-1][used[:, ::-1].argmax(axis=1)] - days[used.argmax(axis=1)] + 1)


def _days_of_testing(dataset: xr.Dataset) -> str:
    """Say over how many days the tests are used, as in " over 34 days"."""
    if "tests" not in dataset or not (spans := _spans_of_testing(dataset)).size:
        return ""
    return f" over {counted(round(spans.mean()), 'day')}"


def _isolates_by_itself(dataset: xr.Dataset) -> bool:
    """Tell whether the disease's own course leads into isolation, so that some days at home are not the policy's."""
    model = config_of(dataset).get("model") or {}
    wards = {
        name for name, keys in (model.get("compartments") or {}).items() if keys and keys.get("role") == "isolated"
    }
    for transition in filter(None, (model.get("transitions") or {}).values()):
        targets = transition["to"] if isinstance(transition["to"], dict) else [transition["to"]]
        if transition["from"] not in wards and wards.intersection(targets):
            return True
    return False


def _whose_contacts(dataset: xr.Dataset) -> str:
    """Say whose contacts are reduced, as in " for 65+", unless every reduction is for everyone."""
    reductions = of_kind(config_of(dataset), "reduce").values()
    if not any(map(names_people, reductions)):
        return ""
    people = {measure_words.who(keys.get("who"), most=2) for keys in reductions}
    return f" for {people.pop()}" if len(people) == 1 else " for some or all"


def headlines(dataset: xr.Dataset) -> list[Headline]:
    """Return what the policy asks of people, as means over the runs. What it does not ask is left out."""
    totals = ("total_tests", "total_vaccinations", "total_treatments")
    means = {name: float(dataset[name].mean()) if name in dataset else 0.0 for name in totals}
    at_home = {"days at home for each person": days_at_home(dataset)}
    if unvaccinated := _days_of_the_unvaccinated(dataset):
        at_home = {f"days at home for each of the {amount(unvaccinated[0])} unvaccinated": unvaccinated[1]}
    elif days_at_home(dataset) < _FEW_DAYS_EACH:
        at_home = {"person-days at home": days_held_outside_hospital(dataset).mean}
    if _isolates_by_itself(dataset):
        at_home = {f"{noun}, illness included": days for noun, days in at_home.items()}
    reduced = "travel" if is_cordon(config_of(dataset)) else "contact"
    counts = {
        f"tests{_days_of_testing(dataset)}": means["total_tests"],
        f"days of reduced {reduced}{_whose_contacts(dataset)}": days_of_reduced_contact(dataset),
        **at_home,
        "doses": means["total_vaccinations"],
        "treatments": means["total_treatments"],
    }
    return [count_headline(mean_count(count), noun) for noun, count in counts.items() if count >= 0.001]


def demands(dataset: xr.Dataset) -> list[str]:
    """List what the policy asks of people, in words."""
    return [f"{value} {meaning}" for value, meaning in headlines(dataset)]
