"""Effective distance between the people of a school or a recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.report.common.canvas import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _labels(dataset: xr.Dataset, unit: str) -> np.ndarray:
    """Return each person's class or grade. If the population has no such units, everyone is a unit alone."""
    return dataset.get(f"person_{unit}", dataset["person"]).values


def median_distances(dataset: xr.Dataset) -> dict[str, float]:
    """Return the median distance of pairs who met: within a class, elsewhere in a grade, and beyond."""
    distance = dataset["effective_distance"].values
    same_class, same_grade = (np.equal.outer(*[_labels(dataset, unit)] * 2) for unit in ("class", "grade"))
    pairs = {
        "in a class": same_class,
        "elsewhere in a grade": same_grade & ~same_class,
        "beyond": ~same_class & ~same_grade,
    }
    met = {name: distance[among & np.isfinite(distance)] for name, among in pairs.items()}
    return {name: float(np.median(values)) for name, values in met.items() if values.size}


def sentence(dataset: xr.Dataset) -> str:
    """State the median distances, if there are at least two to compare."""
    if "effective_distance" not in dataset or len(medians := median_distances(dataset)) < 2:
        return ""
    parts = listing(f"{value:.2f} {name}" for name, value in medians.items())
    return (
        f"The median effective distance between people who met is {parts}. "
        "It grows as their share of contact time falls."
    )


def heat_map(dataset: xr.Dataset) -> Figure | None:
    """Draw the effective distance between every two people."""
    if "effective_distance" not in dataset:
        return None
    from matplotlib import colormaps

    figure, (axes,) = panels(height=5.6)
    distance = np.ma.masked_invalid(dataset["effective_distance"].values)
    image = axes.imshow(distance, cmap=colormaps["viridis"].with_extremes(bad="white"), interpolation="nearest")
    figure.colorbar(image, label="Effective distance (white: never met)", shrink=0.8)
    order = ""
    if "person_class" in dataset:
        names, first, sizes = np.unique(_labels(dataset, "class"), return_index=True, return_counts=True)
        axes.set_xticks(first + sizes / 2 - 0.5, names, rotation=90)
        axes.set_yticks(first + sizes / 2 - 0.5, names)
        for edge in first[first > 0] - 0.5:
            axes.axhline(edge, color="0.6", linewidth=0.4)
            axes.axvline(edge, color="0.6", linewidth=0.4)
        order = ", by grade and class"
    axes.spines[:].set_visible(True)
    axes.set(title="Effective distance", xlabel=f"To person{order}", ylabel=f"From person{order}")
    return figure
