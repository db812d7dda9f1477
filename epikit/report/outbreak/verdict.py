"""Say whether an outbreak stops: whether it takes off, is still growing, or stays small."""

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import value_at
from epikit.report.common import policy_words
from epikit.report.common.answer import Headline, count_headline
from epikit.report.common.measure_words import called
from epikit.report.common.statistics import NEGLIGIBLE_SHARE, band, population_size, share
from epikit.report.common.words import amount, counted, is_or_are, mean_count, percent, with_noun
from epikit.report.outbreak import in_force
from epikit.results.comparison import is_one_chance_run
from epikit.results.stamp import config_of

_CUT_SHORT = 0.25  # an outbreak that ends with less than this share of the infections without the policy
_RISING_BY_CHANCE = 0.2  # a share of the runs that linger
_IMPORTS_APART = ", not counting imports"
_FEW_CASES = 50  # where a run takes off with no more than these, the number of further cases is the answer


def before_peak(dataset: xr.Dataset) -> np.ndarray:
    """Return, for each run, whether its peak may be yet to come."""
    at_its_highest = dataset["peak_day"].values == dataset["day"].values[-1]
    return dataset["growing"].values | (dataset["unfinished"].values & at_its_highest)


def _going_on_and_off(dataset: xr.Dataset) -> str:
    """Name a measure that an unfinished outbreak keeps switching on and off in most runs, or return nothing.

    Whether such a run is growing on the last day tells only where in the cycle it was cut off.
    """
    going_on = dataset["takes_off"].values & dataset["unfinished"].values
    cycling = (usage for usage in in_force.usages(dataset) if usage.follows_a_count)
    return next((called(usage.name) for usage in cycling if (going_on & usage.still_cycling).mean() > 0.5), "")


def is_far_from_over(dataset: xr.Dataset) -> bool:
    """Tell whether more days would raise the totals by much."""
    return bool(dataset["growing"].mean() >= NEGLIGIBLE_SHARE or _going_on_and_off(dataset))


def takes_off_or_grows(dataset: xr.Dataset) -> np.ndarray:
    """Return, for each run, whether it takes off or is still growing on the last day."""
    return dataset["takes_off"].values | dataset["growing"].values


def share_spreading(dataset: xr.Dataset) -> float:
    """Return the share of the runs that take off, or are still growing.

    Of runs that linger at a low level, as under infection from outside, a few are rising at any time by chance alone.
    So those count only if many are.
    """
    takes_off, growing, unfinished = (
        dataset[name].values.astype(bool) for name in ("takes_off", "growing", "unfinished")
    )
    rising_by_chance = (growing & ~takes_off).sum() < _RISING_BY_CHANCE * (unfinished & ~takes_off).sum()
    return float((takes_off if rising_by_chance else takes_off | growing).mean())


def stays_small(dataset: xr.Dataset) -> bool:
    return share_spreading(dataset) < NEGLIGIBLE_SHARE


def _is_small_so_far(dataset: xr.Dataset) -> bool:
    """Tell whether hardly any run has taken off, and most are not growing."""
    return bool(dataset["takes_off"].mean() < NEGLIGIBLE_SHARE and dataset["growing"].mean() < 0.5)


def is_counted_in_cases(dataset: xr.Dataset) -> bool:
    """Tell whether most runs are so small that a reader wants their number of cases, and not a curve."""
    has_small_threshold = float(dataset["outbreak_size"].median()) <= _FEW_CASES
    is_small = _is_small_so_far(dataset) or (has_small_threshold and share_spreading(dataset) < 0.5)
    return dataset.sizes["replicate"] > 1 and is_small


def further_cases(dataset: xr.Dataset) -> np.ndarray:
    """Return each run's infections, without the first cases and the imports."""
    return _caught_here(dataset, "total_infections", "imports")


def _caught_here(dataset: xr.Dataset, total: str, imports: str) -> np.ndarray:
    later_imports = dataset[imports].values[:, 1:].sum(axis=1) if imports in dataset else 0
    return np.asarray(np.maximum(dataset[total].values - dataset["infected"].values[:, 0] - later_imports, 0))


def further_cases_without_policy(dataset: xr.Dataset) -> np.ndarray | None:
    if "infections_without_policy" not in dataset:
        return None
    return _caught_here(dataset, "infections_without_policy", "imports_without_policy")


def _share_taking_off_without_policy(dataset: xr.Dataset) -> float | None:
    further = further_cases_without_policy(dataset)
    return None if further is None else float((further >= dataset["outbreak_size"].values).mean())


def day_text(dataset: xr.Dataset, day: float) -> str:
    """Format a day as "day 37", followed by its date if the run has dates."""
    if "date" not in dataset.coords:
        return f"day {round(day)}"
    date = np.datetime_as_string(dataset["date"].sel(day=round(day), method="nearest").values, "D")
    return f"day {round(day)} ({date})"


def _last_day(dataset: xr.Dataset) -> str:
    return day_text(dataset, dataset["day"].values[-1])


def _threshold(dataset: xr.Dataset) -> float:
    """Return the number of new infections at which a run takes off."""
    return float(np.ceil(np.median(dataset["outbreak_size"].values) - 1e-9))


def _people(dataset: xr.Dataset) -> str:
    return counted(population_size(dataset), "person", "people")


def ends_early(dataset: xr.Dataset) -> str:
    """Warn, where it applies, that runs end with their first outbreak though infection keeps coming from outside."""
    config = config_of(dataset)
    if not (config.get("stop_when_over") and value_at(config, "model.outside_rate")):
        return ""
    return "This covers only the first outbreak: later cases from outside, which could start another, are not counted."


def paragraph(dataset: xr.Dataset) -> str:
    """Answer whether the outbreak stops, and say how large it gets."""
    if dataset.sizes["replicate"] == 1:
        text = f"{_opening(dataset)} {_of_one_run(dataset)}"
        if is_one_chance_run(dataset["total_infections"].values[None]):
            return f"{text} This is a single run, and chance could make the next quite different."
        return text
    if is_counted_in_cases(dataset):
        return f"{_opening(dataset)} {_of_further_cases(dataset)} A run is one simulated outbreak."
    return f"{_opening(dataset)} {_of_outbreaks(dataset)} {terms([dataset])}"


def terms(results: list[xr.Dataset]) -> str:
    """Explain a run, and taking off, to a reader who knows neither."""
    low, high = (amount(end(map(_threshold, results))) for end in (min, max))
    threshold = with_noun(low if low == high else f"{low} to {high}", "new infections")
    imports = _IMPORTS_APART if any("imports" in each or each.attrs.get("has_imports") for each in results) else ""
    return f"A run is one simulated outbreak, and it takes off at {threshold}{imports}."


def _opening(dataset: xr.Dataset) -> str:
    """Give the verdict in a sentence. The policy is credited only where the runs without it bear that out."""
    has_policy, several = policy_words.has_policy(config_of(dataset)), dataset.sizes["replicate"] > 1
    taking_off, growing, unfinished = (float(dataset[name].mean()) for name in ("takes_off", "growing", "unfinished"))
    subject = "This policy does not stop the outbreak: it" if has_policy else "The outbreak"
    if not taking_off and _threshold(dataset) > population_size(dataset):
        return f"No run counts as taking off, but that would need more infections than the {_people(dataset)}."
    if _is_small_so_far(dataset) and growing >= NEGLIGIBLE_SHARE:
        runs = f"{percent(growing)} of runs"
        return f"The outbreak stays small up to {_last_day(dataset)}, but is still growing then in {runs}."
    if measure := _going_on_and_off(dataset):
        runs = f" in {percent(unfinished)} of runs" if several else ""
        return (
            f"This policy does not stop the outbreak: it goes on while {measure} is switched on and off, "
            f"and is not over on {_last_day(dataset)}{runs}."
        )
    if growing >= NEGLIGIBLE_SHARE:
        which = f", in {percent(growing)} of runs, which have" if several else ", so it has"
        subject = subject if takes_off_or_grows(dataset).mean() >= 0.5 else "The outbreak"
        return f"{subject} is still growing at the end, on {_last_day(dataset)}{which} no final size or peak yet."
    if stays_small(dataset):
        if unfinished > NEGLIGIBLE_SHARE:
            runs = f" in {percent(unfinished)} of runs" if several else ""
            return f"The outbreak stays small so far, but is not over on {_last_day(dataset)}{runs}."
        without_policy = _share_taking_off_without_policy(dataset)
        fate = "rarely takes off" if taking_off or growing else "does not take off"
        if not has_policy or without_policy is None:
            return f"The outbreak {fate}."
        if without_policy < NEGLIGIBLE_SHARE:
            return f"The outbreak {fate}, and would stay small without this policy too."
        return f"This policy stops the outbreak{' in nearly all runs' if taking_off or growing else ''}."
    runs = f" in {percent(taking_off)} of runs" if several else ""
    if taking_off < 0.5:
        return f"The outbreak takes off{runs}, and stays small in the others."
    without = dataset.get("infections_without_policy")
    is_over = unfinished <= NEGLIGIBLE_SHARE
    if is_over and without is not None and dataset["total_infections"].mean() < _CUT_SHORT * without.mean():
        return f"The outbreak takes off{runs}, but this policy cuts it short."
    return f"{subject} takes off{runs}."


def _of_one_run(dataset: xr.Dataset) -> str:
    infected = f"{percent(dataset['attack_rate'].item())} of the {_people(dataset)}"
    if dataset["growing"].item():
        return f"So far it has infected {infected}."
    if not dataset["takes_off"].item():
        imports = _IMPORTS_APART if "imports" in dataset else ""
        return f"It stays below {counted(_threshold(dataset), 'new infection')}{imports}, and infects {infected}."
    peak = amount(round(dataset["peak_infected"].item()))
    course = f"peaks on {day_text(dataset, dataset['peak_day'].item())} with {peak} infected at once"
    if before_peak(dataset).item():
        course = "has more infected than ever"
    if dataset["unfinished"].item():
        return f"It is not over on {_last_day(dataset)}. It infects {infected} by then, and {course}."
    return f"It infects {infected}, and {course}."


def _of_further_cases(dataset: xr.Dataset) -> str:
    """State the likely number of cases after the first, and the chances of none and of many."""
    further, first_cases = further_cases(dataset), float(np.median(dataset["infected"].values[:, 0]))
    low, _, high = band(further).round()
    mean = mean_count(further.mean())
    on_average = f"{is_or_are(mean)} {with_noun(mean, 'further cases')} on average"
    from_outside = value_at(config_of(dataset), "model.outside_rate")
    imported = dataset["imports"].values.mean(axis=0) if "imports" in dataset else np.zeros(1)
    if imported.any():
        first_cases = round(first_cases - imported[0])
        sources = [counted(first_cases, "first case")] if first_cases > 0 else []
        sources.append(with_noun(mean_count(imported.sum()), "imported cases"))
        text = f"Beyond the {listing(sources)}, there {on_average}"
        text += ", counting others infected from outside" if from_outside else ""
    elif first_cases and not from_outside:
        lead = "The first case leads to" if first_cases == 1 else f"The {amount(first_cases)} first cases lead to"
        text = f"{lead} {mean} more on average"
    else:
        text = f"There {on_average}"
        text += ", counting those infected from outside" if from_outside else ""
    text += f" ({amount(low)} to {amount(high)} in 9 runs of 10)."
    if (none := (further < 0.5).mean()) >= 0.01:
        text += f" In {percent(none, 0)} of runs there is no further case."
    many, taking_off = amount(_threshold(dataset)), float(dataset["takes_off"].mean())
    text += f" In {percent(taking_off)} of runs there are {many} or more" if taking_off else f" No run reaches {many}"
    if without_policy := _share_taking_off_without_policy(dataset):
        text += f"; with no measures, {percent(without_policy)} of runs {'have as many' if taking_off else 'do'}"
    return f"{text}."


def _of_outbreaks(dataset: xr.Dataset) -> str:
    """Describe the size and the peak of the runs that take off or still grow."""
    outbreaks = takes_off_or_grows(dataset)
    low, median, high = map(percent, band(dataset["attack_rate"].values[outbreaks]))
    by_then = " by the last day" if dataset["unfinished"].values[outbreaks].mean() > NEGLIGIBLE_SHARE else ""
    lead = "It" if outbreaks.all() else "Where it spreads, it"
    text = f"{lead} infects {median} of the {_people(dataset)}{by_then} ({low} to {high} in 9 outbreaks of 10)"
    if before_peak(dataset)[outbreaks].mean() > NEGLIGIBLE_SHARE or _going_on_and_off(dataset):
        return f"{text}."
    day, peak = (np.median(dataset[name].values[outbreaks]) for name in ("peak_day", "peak_infected"))
    return f"{text}, and peaks around {day_text(dataset, day)} with {amount(round(peak))} infected at once."


def definition(dataset: xr.Dataset) -> str:
    """Say what taking off means here, and how precisely the runs tell its chance."""
    imports = _IMPORTS_APART if "imports" in dataset else ""
    text = f"A run takes off once it has at least {counted(_threshold(dataset), 'new infection')}{imports}."
    if dataset.sizes["replicate"] == 1:
        return text
    take_off = share("outbreak_share", "", dataset["takes_off"].values)
    runs = dataset.sizes["replicate"]
    text += f" Of the {runs:,} runs, {percent(take_off.mean)} do (95% interval {take_off.range_text})."
    if 0 < (growing := float(dataset["growing"].mean())) < NEGLIGIBLE_SHARE:  # or the answer has said so
        text += f" In {percent(growing)} the outbreak is still growing at the end."
    return text


def headlines(dataset: xr.Dataset) -> list[Headline]:
    """Return the two numbers that say most about the outbreak's size, or one for a single run."""
    so_far = " so far" if is_far_from_over(dataset) else ""
    if dataset.sizes["replicate"] == 1:
        return [Headline(percent(dataset["attack_rate"].item()), f"of the people are infected{so_far}")]
    taking_off = percent(float(dataset["takes_off"].mean()))
    if is_counted_in_cases(dataset):
        return [
            count_headline(mean_count(further_cases(dataset).mean()), "further cases, on average"),
            Headline(taking_off, f"of runs have {amount(_threshold(dataset))} or more further cases"),
        ]
    outbreaks = takes_off_or_grows(dataset)
    infected = percent(band(dataset["attack_rate"].values[outbreaks])[1])
    return [
        Headline(taking_off, f"of runs take off{so_far}"),
        Headline(infected, f"of the people are infected in an outbreak{so_far}"),
    ]
