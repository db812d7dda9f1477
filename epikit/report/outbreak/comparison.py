"""The figure that compares a sweep's outbreaks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.report.common import canvas
from epikit.report.common.canvas import MARKERS, draw_band, label, label_days, legend, panels
from epikit.report.common.comparison import draw_statistic, job_legend, job_styles
from epikit.report.common.statistics import band, days_shown
from epikit.report.common.view import JobSummary
from epikit.report.outbreak import beds
from epikit.report.outbreak.figures import size_title, typical_runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_data(dataset: xr.Dataset) -> xr.Dataset:
    """Reduce a job to what `compare` draws: bands over days, and a few totals for each run."""
    runs = typical_runs(dataset)[0]
    shown = days_shown(dataset["infected"].values[runs])
    reduced = dataset[["total_quarantines", "duration", "growing"]].assign(last_day=dataset["day"].values[-1])
    reduced = reduced.assign_coords(dataset["day"][:shown].coords)
    reduced["infected"] = ("band", "day"), band(dataset["infected"].values[runs, :shown])
    if "in_hospital" in dataset and dataset["in_hospital"].any():
        title, patients, capacity = beds.patients(dataset)[0]
        reduced["patients"] = ("band", "day"), band(patients[runs, :shown]), {"title": title, "beds": capacity}
    return reduced


def compare(jobs: list[JobSummary]) -> Figure:
    """Draw the jobs side by side. The panels depend on whether they have tests, quarantines or beds."""
    panel_functions = [_draw_infected, _draw_sizes]
    tested = any(job.statistics["total_tests"].mean for job in jobs if "total_tests" in job.statistics)
    if tested:
        panel_functions += [_draw_protection, _draw_tests]
    elif any(job.plot_data["total_quarantines"].any() for job in jobs):
        panel_functions = [_draw_infected, _draw_protection, _draw_quarantines, _draw_durations]
    if any("patients" in job.plot_data and job.plot_data["patients"].attrs["beds"] for job in jobs):
        panel_functions += [_draw_patients, _draw_peaks_in_hospital]
    figure, axes = panels(len(panel_functions), height=3)
    for panel, draw in zip(axes, panel_functions, strict=True):
        draw(panel, jobs)
    return figure


def _draw_curves(axes: Axes, jobs: list[JobSummary], name: str, title: str, unit: str) -> None:
    """Draw each job's median of a daily series, with its band unless there are too many jobs."""
    for job, line in zip(jobs, job_styles(jobs), strict=True):
        if name in job.plot_data:
            limits = job.plot_data[name].values
            if len(jobs) > len(canvas.COLOURS):
                limits = limits[[1, 1, 1]]  # the median as both edges, so that no band shows
            legend_label = job.name if name == "infected" else ""
            if any(line["linestyle"] != "-" for line in job_styles(jobs)):  # so that the legend serves the points too
                line = line | {"marker": MARKERS[line["linestyle"]], "markevery": [int(limits[1].argmax())]}
            draw_band(axes, job.plot_data["day"].values, limits, legend_label, shade=0.2 / len(jobs) ** 0.6, **line)
    # The axis shows dates only if all jobs start on the same one.
    starts = {str(job.plot_data["date"].values[0]) if "date" in job.plot_data.coords else None for job in jobs}
    label_days(axes, jobs[0].plot_data if len(starts) == 1 else xr.Dataset(), title, unit)


def _draw_infected(axes: Axes, jobs: list[JobSummary]) -> None:
    _draw_curves(
        axes, jobs, "infected", "Median of the outbreaks, or of all runs where there is none", "Infected (people)"
    )
    job_legend(axes, jobs)


def _draw_patients(axes: Axes, jobs: list[JobSummary]) -> None:
    wards = [job.plot_data["patients"].attrs for job in jobs if "patients" in job.plot_data]
    capacities = {ward["beds"] for ward in wards} - {None}
    for capacity in sorted(capacities):
        beds.draw_capacity(axes, capacity)
    _draw_curves(axes, jobs, "patients", f"{wards[0]['title']}, in the same runs", "Patients")
    if capacities:
        legend(axes)


def _draw_peaks_in_hospital(axes: Axes, jobs: list[JobSummary]) -> None:
    so_far = any(job.statistics["peak_in_hospital"].so_far for job in jobs if "peak_in_hospital" in job.statistics)
    draw_statistic(
        axes, jobs, "peak_in_hospital", "Most in hospital so far" if so_far else "Most in hospital", "Patients"
    )


def _draw_sizes(axes: Axes, jobs: list[JobSummary]) -> None:
    title = size_title(*(job.plot_data["growing"].values for job in jobs))
    draw_statistic(axes, jobs, "attack_rate", title, "Infected at least once (% of people)", scale=100)


def _draw_quarantines(axes: Axes, jobs: list[JobSummary]) -> None:
    _draw_histograms(axes, jobs, [job.plot_data["total_quarantines"].values for job in jobs])
    label(axes, "Quarantines", "Quarantine spells in a run", "Runs (%)")


def _draw_durations(axes: Axes, jobs: list[JobSummary]) -> None:
    _draw_histograms(axes, jobs, [job.plot_data["duration"].fillna(job.plot_data["last_day"]).values for job in jobs])
    label(axes, "Duration (unfinished runs count on the last day)", "Days", "Runs (%)")


def _draw_histograms(axes: Axes, jobs: list[JobSummary], samples: list[np.ndarray]) -> None:
    """Draw a histogram for each job on shared bins. The rare values beyond them count at the upper end."""
    least, most = min(map(np.min, samples)), max(np.quantile(sample, 0.995) for sample in samples)
    width = max(1, np.ceil((most - least) / 24))
    edges = np.arange(least, most + width + 1, width)
    for sample, line in zip(samples, job_styles(jobs), strict=True):
        counts = np.histogram(np.minimum(sample, most), edges)[0]
        axes.stairs(100 * counts / len(sample), edges, linewidth=1.4, **line)


def _draw_protection(axes: Axes, jobs: list[JobSummary]) -> None:
    _draw_against_infections(axes, jobs, "days_kept_in")
    label(
        axes,
        "Against days isolated or quarantined: mean, 90% of runs",
        "Isolated or quarantined (person-days)",
        "Infections",
    )


def _draw_tests(axes: Axes, jobs: list[JobSummary]) -> None:
    _draw_against_infections(axes, jobs, "total_tests")
    label(axes, "Protection against tests: mean and 90% of runs", "Tests", "Infections")


def _draw_against_infections(axes: Axes, jobs: list[JobSummary], name: str) -> None:
    """Draw each job's infections against another statistic: a point at the means, and a cross of the ranges."""
    for job, line in zip(jobs, job_styles(jobs), strict=True):
        cost, infections = job.statistics[name], job.statistics["total_infections"]
        faint = {"alpha": 0.45, "linewidth": 1, **line}
        axes.plot([cost.low, cost.high], [infections.mean] * 2, **faint)
        axes.plot([cost.mean] * 2, [infections.low, infections.high], **faint)
        axes.plot(cost.mean, infections.mean, MARKERS[line["linestyle"]], color=line["color"], clip_on=False)
    axes.set_xlim(left=0)
