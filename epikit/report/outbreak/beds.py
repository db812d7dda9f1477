"""Hospital beds against their capacity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.report.common.answer import Headline
from epikit.report.common.canvas import BLACK, RED, draw_runs, label_days, legend, panels
from epikit.report.common.statistics import band, days_shown, sum_over_groups
from epikit.report.common.variants import people_with_copies
from epikit.report.common.words import amount, counted, percent, short_day
from epikit.report.outbreak.figures import typical_runs
from epikit.report.outbreak.in_force_figure import mark_measures

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROOM_FOR_THE_LEGEND = 1.5  # the least height of a panel, over that of the line of its beds


def capacities(dataset: xr.Dataset) -> dict[str, float]:
    """Return the beds of each compartment that states a capacity. If that is uncertain, take the median."""
    if "capacity" not in dataset:
        return {}
    beds = dataset["capacity"].dropna("compartment")
    beds = beds.median("replicate") if "replicate" in beds.dims else beds
    return {str(name): float(number) for name, number in beds.to_series().items()}


def sentence(dataset: xr.Dataset) -> str:
    """Say when each ward fills and how many are in hospital at the peak, or nothing if nobody is admitted."""
    if "in_hospital" not in dataset or not dataset["in_hospital"].any():
        return ""
    wards = capacities(dataset)
    return " ".join([*(_when_full(dataset, name, len(wards) > 1) for name in wards), _at_the_peak(dataset)])


def _when_full(dataset: xr.Dataset, ward: str, named: bool) -> str:
    """Say whether and when a ward's beds fill. The ward is `named` if there are several."""
    capacity = capacities(dataset)[ward]
    of_ward = f" of {ward}" if named else ""
    beds = f"The {counted(capacity, 'bed')}{of_ward} {'is' if capacity == 1 else 'are'}"
    full = (
        sum_over_groups(people_with_copies(dataset, ward)).values
        >= dataset["capacity"].sel(compartment=ward).values[..., None]
    )
    ever_full = full.any(axis=1)
    if not ever_full.any():
        until = f" by {short_day(dataset, dataset['day'].values[-1])}" if dataset["unfinished"].any() else ""
        in_any_run = " in any run" if ever_full.size > 1 else ""
        return f"{beds} not full{in_any_run}{until}."
    low, median, high = (short_day(dataset, day) for day in band(full.argmax(axis=1)[ever_full]))
    if ever_full.size == 1:
        return f"{beds} full on {median}."
    if ever_full.all():
        return f"{beds} full on {median}; {low} to {high} in 9 runs of 10."
    return f"{beds} full in {percent(ever_full.mean())} of runs: in those on {median}; {low} to {high} in 9 of 10."


def _at_the_peak(dataset: xr.Dataset) -> str:
    """Say how many are in hospital at most: over the runs that take off, or over all if hardly any does."""
    runs, _ = typical_runs(dataset)
    patients = dataset["in_hospital"].values[runs]
    low, median, high = map(amount, band(patients.max(axis=1)).round())
    highest_on_last_day = (patients.argmax(axis=1) == patients.shape[1] - 1) & patients.any(axis=1)
    text = f"The most in hospital at once is {median}"
    if (dataset["growing"].values[runs] | highest_on_last_day).any():
        text += " so far"
    if len(runs) == 1:
        return f"{text}."
    return f"{text} ({low} to {high} in 9 {'runs' if runs.all() else 'outbreaks'} of 10)."


def headline(dataset: xr.Dataset) -> Headline:
    """Return the day on which the beds are full, or if most runs never fill them, the share that do."""
    days = dataset["day_full"].values
    if np.isfinite(days).mean() > 0.5:
        return Headline(short_day(dataset, band(np.nan_to_num(days, nan=np.inf))[1]), "is when the beds are full")
    if len(days) == 1:
        return Headline("Never", "are the beds full within the run")
    return Headline(percent(np.isfinite(days).mean()), "of runs fill the beds")


def draw_capacity(axes: Axes, beds: float) -> None:
    axes.axhline(beds, color=BLACK, linestyle=":", linewidth=1.2, label=counted(beds, "bed"))


def patients(dataset: xr.Dataset) -> list[tuple[str, np.ndarray, float | None]]:
    """Return (title, patients by replicate and day, beds) for each ward with a capacity, or else for all."""
    wards = capacities(dataset).items()
    by_ward = [(f"In {name}", sum_over_groups(people_with_copies(dataset, name)).values, beds) for name, beds in wards]
    everyone = dataset["in_hospital"].values
    if len(by_ward) > 1 or (by_ward and not np.allclose(by_ward[0][1], everyone)):
        return list(by_ward)
    return [("In hospital", everyone, by_ward[0][2] if by_ward else None)]


def figure(dataset: xr.Dataset) -> Figure | None:
    """Draw the patients of each ward against its beds."""
    if "in_hospital" not in dataset or not dataset["in_hospital"].any():
        return None
    wards = patients(dataset)
    runs, which_runs = typical_runs(dataset)
    chart, axes = panels(len(wards))
    shown = days_shown(dataset["in_hospital"].values[runs])
    for panel, (title, people, beds) in zip(axes, wards, strict=True):
        draw_runs(panel, dataset["day"].values[:shown], people[runs, :shown], RED)
        if beds:
            draw_capacity(panel, beds)
            panel.set_ylim(top=max(panel.get_ylim()[1], _ROOM_FOR_THE_LEGEND * beds))
        label_days(panel, dataset, title + which_runs, "Patients")
        legend(panel)
    mark_measures(chart, dataset, runs)
    return chart
