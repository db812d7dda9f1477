"""Hospital beds against their capacity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.report.common.canvas import BLACK, RED, draw_runs, label_days, legend, panels
from epikit.report.common.statistics import band, days_shown, overall
from epikit.report.common.words import amount, counted, percent, short_day

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def capacities(dataset: xr.Dataset) -> dict[str, float]:
    """By compartment, where one is stated. Under doubt it is the median."""
    if "capacity" not in dataset:
        return {}
    beds = dataset["capacity"].dropna("compartment")
    beds = beds.median("replicate") if "replicate" in beds.dims else beds
    return {str(name): float(number) for name, number in beds.to_series().items()}


def sentence(dataset: xr.Dataset) -> str:
    if "in_hospital" not in dataset or not dataset["in_hospital"].any():
        return ""
    wards = capacities(dataset)
    return " ".join([*(_when_full(dataset, name, len(wards) > 1) for name in wards), _at_the_peak(dataset)])


def _when_full(dataset: xr.Dataset, ward: str, named: bool) -> str:
    capacity = capacities(dataset)[ward]
    beds = f"The {counted(capacity, 'bed')}{f' of {ward}' * named} {'is' if capacity == 1 else 'are'}"
    full = (
        overall(dataset["people"].sel(compartment=ward)).values
        >= dataset["capacity"].sel(compartment=ward).values[..., None]
    )
    ever = full.any(axis=1)
    if not ever.any():
        until = f" by {short_day(dataset, dataset['day'].values[-1])}" * bool(dataset["unfinished"].any())
        return f"{beds} not full{' in any run' * (ever.size > 1)}{until}."
    low, median, high = (short_day(dataset, day) for day in band(full.argmax(axis=1)[ever]))
    if ever.size == 1:
        return f"{beds} full on {median}."
    if ever.all():
        return f"{beds} full on {median}; {low} to {high} in 9 runs of 10."
    return f"{beds} full in {percent(ever.mean())} of runs: in those on {median}; {low} to {high} in 9 of 10."


def _at_the_peak(dataset: xr.Dataset) -> str:
    outbreaks = dataset["takes_off"].values
    runs = outbreaks if outbreaks.any() else ~outbreaks
    patients = dataset["in_hospital"].values[runs]
    low, median, high = map(amount, band(patients.max(axis=1)).round())
    rising = dataset["growing"].values[runs] | (
        (patients.argmax(axis=1) == patients.shape[1] - 1) & patients.any(axis=1)
    )
    text = f"The most in hospital at once is {median}{' so far' * bool(rising.any())}"
    if len(runs) == 1:
        return f"{text}."
    return f"{text} ({low} to {high} in 9 {'outbreaks' if outbreaks.any() else 'runs'} of 10)."


def draw_capacity(axes: Axes, beds: float) -> None:
    axes.axhline(beds, color=BLACK, linestyle=":", linewidth=1.2, label=counted(beds, "bed"))


def patients(dataset: xr.Dataset) -> list[tuple[str, np.ndarray, float | None]]:
    """A title, the patients by replicate and day, and the beds: for each ward that has a capacity, or else for all."""
    wards = capacities(dataset).items()
    by_ward = [(f"In {name}", overall(dataset["people"].sel(compartment=name)).values, beds) for name, beds in wards]
    everyone = dataset["in_hospital"].values
    if len(by_ward) > 1 or (by_ward and not np.allclose(by_ward[0][1], everyone)):
        return list(by_ward)
    return [("In hospital", everyone, by_ward[0][2] if by_ward else None)]


def figure(dataset: xr.Dataset) -> Figure | None:
    if "in_hospital" not in dataset or not dataset["in_hospital"].any():
        return None
    wards, outbreaks = patients(dataset), dataset["takes_off"].values
    runs, over = (outbreaks, " in outbreaks" * (outbreaks.size > 1)) if outbreaks.any() else (~outbreaks, "")
    drawn, axes = panels(len(wards), width=6 if len(wards) == 1 else 4.4)
    shown = days_shown(dataset["infected"].values[runs])
    for panel, (title, people, beds) in zip(axes, wards, strict=True):
        draw_runs(panel, dataset["day"].values[:shown], people[runs, :shown], RED)
        if beds:
            draw_capacity(panel, beds)
        label_days(panel, dataset, title + over, "Patients")
        legend(panel)
    return drawn
