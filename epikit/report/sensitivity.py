"""The summary and figure of a sensitivity analysis."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError, listing
from epikit.base.notes import Level
from epikit.report.common import key_words, names, phrases
from epikit.report.common.answer import Answer, Headline
from epikit.report.common.canvas import BLACK, BLUE, GREY, SKY, label, panels
from epikit.report.common.statistics import Statistic, band
from epikit.report.common.view import View
from epikit.report.common.words import amount, percent, table
from epikit.results.notes import notes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDS = ("", "_lower", "_upper")
_SMALL_SHARE = 0.05  # an input that explains less of the variance is not worth naming as the main one


def _sobol_index(dataset: xr.Dataset, name: str) -> np.ndarray:
    """Return three rows: the estimate, lower bound and upper bound. Columns are inputs, in ranked order."""
    values = np.array([dataset[name + end].values for end in _ENDS])
    return values[:, _ranking(dataset)] if values.ndim > 1 else values


def _ranking(dataset: xr.Dataset) -> np.ndarray:
    """Return the positions of the inputs, from the largest first-order index down."""
    return np.argsort(-dataset["first_order"].values, kind="stable")


def _share_text(values: np.ndarray) -> str:
    """Format an estimate and its interval as percentages. Noise can put them outside 0 to 1, so clip them."""
    estimate, low, high = np.clip(values, 0, 1) + 0.0  # adding 0.0 turns -0.0 into 0.0
    return f"{estimate:.0%} ({low:.0%} to {high:.0%})"


def _inputs(dataset: xr.Dataset) -> np.ndarray:
    """Name the inputs in words, in ranked order."""
    return np.array([key_words.key_in_words(key) for key in dataset["parameter"].values[_ranking(dataset)].tolist()])


def _is_condition(dataset: xr.Dataset) -> bool:
    try:
        phrases.quantity(dataset["outcome"].item())
    except ScenarioError:
        return True
    return phrases.is_verdict(dataset["outcome"].item())


def _outcome(dataset: xr.Dataset) -> str:
    text = dataset["outcome"].item()
    return f"whether a run has {phrases.condition(text)}" if _is_condition(dataset) else phrases.quantity(text)


def _verdict(dataset: xr.Dataset) -> str:
    """Say which input is most worth measuring, if the runs can tell."""
    inputs, first = _inputs(dataset), _sobol_index(dataset, "first_order")
    estimates, lower_bounds, upper_bounds = first
    if lower_bounds[0] <= 0 or estimates[0] < _SMALL_SHARE:
        return f"As far as these runs show, no one input explains much of the uncertainty about {_outcome(dataset)}."
    gain = f"would remove {_share_text(first[:, 0])} of the uncertainty about {_outcome(dataset)}"
    if rivals := inputs[1:][upper_bounds[1:] >= lower_bounds[0]].tolist():
        return (
            f"{names.capitalised(inputs[0])} may matter most, but these runs cannot tell it from "
            f"{listing(rivals, 'or')}: more runs are needed. To know it {gain}."
        )
    return f"{names.capitalised(inputs[0])} is the input most worth measuring: to know it {gain}."


def _the_rest(dataset: xr.Dataset) -> str:
    """Say what the next inputs and chance account for."""
    inputs, sentences = _inputs(dataset), []
    first, total, chance = (_sobol_index(dataset, name) for name in ("first_order", "total_order", "chance_share"))
    unimportant = total[2] < 0.01
    for position in np.flatnonzero(~unimportant[1:3]) + 1:
        sentences.append(f"To know {inputs[position]} would remove {_share_text(first[:, position])}.")
    if unimportant.any():
        sentences.append(f"The uncertainty about {listing(inputs[unimportant].tolist())} hardly matters.")
    if chance[0] > 1e-6:
        sentences.append(f"Chance makes up {_share_text(chance)}, which no measurement removes.")
    return " ".join(sentences)


def _spread(dataset: xr.Dataset) -> str:
    """Say how much the outcome varies while nothing is known."""
    values = dataset["outcome_value"].values
    if _is_condition(dataset):
        return f"{percent(values.mean())} of runs have {phrases.condition(dataset['outcome'].item())}."
    low, median, high = map(percent if dataset["outcome"].item() == "attack_rate" else amount, band(values))
    return f"The median of {_outcome(dataset)} is {median} ({low} to {high} in 9 runs of 10)."


def _answer(dataset: xr.Dataset) -> Answer:
    verdict = _verdict(dataset)
    if any(note.subject == "days" and note.level <= Level.CAUTION for note in notes_of(dataset)):
        verdict = f"Some runs end while still growing, so speed counts as size here. {verdict}"
    parts = {
        "What is most worth measuring?": verdict,
        "What else matters?": _the_rest(dataset),
        "How large is the uncertainty?": _spread(dataset),
    }
    shares = [
        *zip(_inputs(dataset)[:3], _sobol_index(dataset, "first_order").T, strict=False),
        ("chance", _sobol_index(dataset, "chance_share")),
    ]
    headlines = [
        Headline(f"{min(share, 1):.0%}", f"of the uncertainty is due to {name} ({low:.0%} to {min(high, 1):.0%})")
        for name, (share, low, high) in shares
        if share >= _SMALL_SHARE and low > 0
    ]
    title = names.title(dataset, f"what matters most to {_outcome(dataset)}?", dataset["parameter"].values.tolist())
    return Answer(title, parts, headlines)


def _text(dataset: xr.Dataset) -> list[str]:
    first, total = (_sobol_index(dataset, name) for name in ("first_order", "total_order"))
    rows = [
        [str(key), _share_text(first[:, position]), _share_text(total[:, position])]
        for position, key in enumerate(dataset["parameter"].values[_ranking(dataset)])
    ]
    return [
        table(["input", "alone (first order)", "with the others (total)"], rows),
        f"These are shares of the variance of {dataset['outcome'].item()}, with 95% intervals.",
    ]


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    def statistic(name: str, long_name: str, values: np.ndarray) -> Statistic:
        return Statistic(name, long_name, "1", values[0], math.nan, values[1], values[2], "95% confidence")

    keys = dataset["parameter"].values[_ranking(dataset)]
    return [
        statistic(f"{index}.{name}", f"{name}, {description}", values)
        for index, description in (("first_order", "alone"), ("total_order", "in all"))
        for name, values in zip(keys, _sobol_index(dataset, index).T, strict=True)
    ] + [statistic("chance_share", "chance", _sobol_index(dataset, "chance_share"))]


def _figure(dataset: xr.Dataset) -> Figure:
    inputs = [textwrap.fill(names.capitalised(name), 30) for name in _inputs(dataset)]
    figure, (axes,) = panels(height=max(min(1.9 + 0.45 * len(inputs), 4), 0.3 * len(inputs)))
    rows = np.arange(len(inputs))
    bars: list[tuple[str, Any, str, str]] = [
        ("first_order", rows - 0.19, BLUE, "alone"),
        ("total_order", rows + 0.19, SKY, "with the others"),
    ]
    for name, positions, colour, description in [*bars, ("chance_share", len(inputs), GREY, "")]:
        estimate, low, high = 100 * np.clip(_sobol_index(dataset, name), 0, 1)
        axes.barh(positions, estimate, 0.36, color=colour, label=description)
        axes.hlines(positions, low, high, color=BLACK, linewidth=1)
    axes.set_yticks(range(len(inputs) + 1), [*inputs, "Chance"])
    axes.set(ylim=(len(inputs) + 0.6, -0.6), xlim=(0, 100))
    label(
        axes,
        "",
        "Share of the variance (%), with 95% intervals",
        "",
        from_zero=False,
    )
    figure.suptitle(
        textwrap.fill(f"Where the uncertainty about {_outcome(dataset)} comes from", 80), x=0.01, ha="left", fontsize=10
    )
    figure.legend(loc="outside lower center", ncols=2)
    return figure


VIEW = View(
    changed_keys=lambda dataset: dataset["parameter"].values.tolist(),
    required_variables=("first_order", "total_order"),
    answer=_answer,
    text=_text,
    statistics=_statistics,
    figures={"sensitivity": _figure},
    csv_tables={},
)
