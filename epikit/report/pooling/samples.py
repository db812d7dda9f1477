"""Show which of a laboratory's positives are too weak for a pool: in words, as a figure and as a table."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.constants import KEPT_OF_SINGLE_TESTS
from epikit.base.tree import value_at
from epikit.report.common import names
from epikit.report.common.canvas import BLACK, BLUE, GREY, RED, label, legend, panels
from epikit.report.common.words import counted
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _samples(dataset: xr.Dataset) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the Ct values, the largest pool that finds each, and the limit; of several draws, at the middle limit."""
    if "replicate" in dataset["ct_limit"].dims:
        dataset = dataset.isel(replicate=dataset["ct_limit"].values.argsort()[dataset.sizes["replicate"] // 2])
    return dataset["ct"].values, dataset["largest_pool_to_find"].values, float(dataset["ct_limit"])


def _is_too_weak(largest: np.ndarray, size: int) -> np.ndarray:
    return (largest > 0) & (largest < size)


def _cut(dataset: xr.Dataset, size: int) -> str:
    """Return the highest Ct that a pool finds, with enough decimals to leave every sample on its own side."""
    ct, largest, limit = _samples(dataset)
    cut = limit - math.log2(size)
    fitting = (decimals for decimals in range(1, 6) if np.array_equal(ct > round(cut, decimals), largest < size))
    return f"{round(cut, next(fitting, 6)):.8g}"


def count_too_weak(dataset: xr.Dataset, size: int) -> str:
    """Count the positives that are too weak for a pool, as in "14 of your 120"."""
    _, largest, _ = _samples(dataset)
    return f"{_is_too_weak(largest, size).sum():,} of your {(largest > 0).sum():,}"


def too_weak(dataset: xr.Dataset, size: int) -> str:
    """Say which samples pools of this size would miss."""
    if "ct" not in dataset or size == 1:
        return ""
    _, largest, limit = _samples(dataset)
    opening = f"At the middle Ct limit, {limit:.3g}, pools" if np.ptp(dataset["ct_limit"].values) else "Pools"
    if not _is_too_weak(largest, size).any():
        return (
            f"{opening} of {size:,} find samples with a Ct of up to {_cut(dataset, size)}, and none of yours is weaker."
        )
    return (
        f"{opening} of {size:,} miss the weakest positives, unless a stronger one shares their pool: "
        f"those with a Ct above {_cut(dataset, size)}, {count_too_weak(dataset, size)}."
    )


def requirement(dataset: xr.Dataset) -> str:
    """Say what sensitivity the best pool size must keep, and which sizes keep it."""
    if "ct" not in dataset:
        return ""
    config, largest = config_of(dataset), dataset["largest_pool_size"].values
    if "testing.min_sensitivity" in names.drawn_keys(dataset):
        rule = "keep the sensitivity that was asked for"
    elif (stated := value_at(config, "testing.min_sensitivity")) is None:
        rule = f"keep at least {KEPT_OF_SINGLE_TESTS:.0%} of what single tests find"
    else:
        rule = f"find at least {100 * float(stated):.6g}% of cases"
    if np.ptp(largest):
        return f"The best size must {rule}, in 19 draws of 20."
    most = int(largest.max())
    if most in (value_at(config, "testing.max_pool_size"), dataset["people_tested"].values.max()):
        return f"The best size must {rule}, as every size that is allowed does."
    if most == 1:
        return f"The best size must {rule}, which no pool does, as a case must test positive twice and once diluted."
    return f"The best size must {rule}, as pools of up to {most:,} do."


def figure(dataset: xr.Dataset, size: int) -> Figure | None:
    """Draw the Ct values, with the cut above which pools of this size miss them."""
    if "ct" not in dataset:
        return None
    ct, largest, limit = _samples(dataset)
    cut = limit - math.log2(size)
    # Bars are a cycle wide, and one ends at the cut. Each holds its upper edge, as a Ct at the cut is found.
    bars = np.ceil(ct - cut - 1e-9)
    drawn, (axes,) = panels(height=3.7)
    below = np.zeros(int(np.ptp(bars)) + 1)
    for chosen, colour, hatch, name in (
        (largest >= size, BLUE, "", "found"),
        (_is_too_weak(largest, size), RED, "//", "too weak for the pool"),
        (largest == 0, GREY, "", "above the limit, and left out"),
    ):
        if chosen.any():
            heights = np.bincount((bars[chosen] - bars.min()).astype(int), minlength=len(below))
            centres = cut + bars.min() + np.arange(len(below)) - 0.5
            axes.bar(
                centres,
                heights,
                1,
                below,
                color=colour,
                hatch=hatch,
                edgecolor="white",
                label=f"{name}: {chosen.sum():,}",
            )
            below = below + heights
    if size > 1:
        axes.axvline(cut, color=BLACK, linestyle="--", label=f"limit in a pool: {_cut(dataset, size)}")
    axes.axvline(limit, color=BLACK, linestyle=":", label=f"limit of a single test: {limit:.4g}")
    axes.set_ylim(0, 1.08 * below.max())
    title = f"What pools of {size:,} find" if size > 1 else "What single tests find"
    label(axes, f"{title} of your {counted((largest > 0).sum(), 'positive')}", "Ct value (higher is weaker)", "Samples")
    legend(axes, loc="upper left", bbox_to_anchor=(0, -0.18), ncols=2)
    return drawn


def csv_table(dataset: xr.Dataset, size: int) -> pd.DataFrame | None:
    """Tabulate each positive by its line in the laboratory's file, and whether it is too weak for the pool."""
    if "ct" not in dataset:
        return None
    ct, largest, _ = _samples(dataset)
    columns = {"line": dataset["sample"].values, "ct": ct, "largest_pool_to_find": largest.astype(np.int64)}
    return pd.DataFrame(columns | {"pool_size": size, "too_weak": largest < size})[largest > 0]
