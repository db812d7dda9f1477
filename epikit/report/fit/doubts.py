"""The reasons not to trust a fit: as warnings that give the mend, and in the words that open its answer."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.base.notes import Level, Note
from epikit.report.fit.estimates import estimates, key_in_words
from epikit.report.fit.series import each_series, of_series
from epikit.results.notes import notes_of

# By the subject of a warning: what it means for the whole fit.
_DOUBTS = {
    "fitted": "The curve is far from the counts, so do not trust what follows.",
    "start_date": "The outbreak seems to have begun before the model's first day, which distorts the fit.",
    "task.data": "The counts are too few to rely on.",
    "": "The fit came with a warning, so read that first.",  # the notes of older results have no subject
}


def sentences(dataset: xr.Dataset) -> list[str]:
    """Return a sentence for each reason to doubt the fit, the gravest first."""
    subjects = [note.subject for note in [*warnings(dataset), *notes_of(dataset)] if note.level is Level.WARNING]
    doubts = [words for subject, words in _DOUBTS.items() if subject in subjects]
    if "converged" in dataset and not dataset["converged"]:
        doubts.insert(0, "The fit has not converged, so do not trust its ranges or its forecast.")
    if shaky := [key_in_words(estimate.name) for estimate in estimates(dataset) if estimate.name in subjects]:
        doubts.append(f"Do not rely on the estimate of {listing(shaky, 'or')}: see the warning.")
    return doubts


def warnings(dataset: xr.Dataset) -> Iterator[Note]:
    """Warn of a curve that is far from the counts, and of estimates or intervals that reach a bound."""
    for name, series in each_series(dataset).items():
        observed = series["observed"].values
        error = np.mean((observed - series["fitted"].values) ** 2)
        if error > 0.4 * observed.var() and error > 3 * observed.mean() and not _is_scatter(series):
            yield Note.warning(
                "fitted",
                f"The curve is far from the counts{of_series(name)}, so do not trust the estimates or "
                "forecast from them. Look at the figure; "
                "then check population.size, or also estimate population.infected or task.reporting.",
            )
    for estimate in estimates(dataset):
        low, high = (float(dataset[end].sel(parameter=estimate.name)) for end in ("range_low", "range_high"))
        values = np.array([estimate.mean, estimate.low, estimate.high])
        drifts = "drift_step" in dataset  # the best fit then lies anywhere on a ridge, and often at its end
        tolerance = 0.02 if drifts else 1e-3
        at_low, at_high = (np.abs(values - bound) <= tolerance * (abs(bound) or high - low) for bound in (low, high))
        well_determined = not drifts or high - low > 4 * (estimate.high - estimate.low)
        best_at_bound = at_low[0] or at_high[0]
        spans_range = at_low.any() and at_high.any()
        if best_at_bound and well_determined and not spans_range:
            yield Note.warning(
                estimate.name,
                f"The estimate of {estimate.name} sits on a bound of its range, {low:g} to {high:g}. Widen the range.",
            )
        elif at_low.any() or at_high.any():
            yield Note.warning(
                estimate.name,
                f"The data cannot pin down {estimate.name}: its interval reaches a bound. "
                "Fix another value, or widen the range.",
            )


def _is_scatter(series: xr.Dataset) -> bool:
    """Return whether the curve misses single counts, but follows their totals over longer spans."""
    observed, fitted = (
        np.array([part.sum() for part in np.array_split(series[name].values, 5)]) for name in ("observed", "fitted")
    )
    return series.sizes["day"] >= 20 and bool(np.abs(observed - fitted).sum() < 0.15 * observed.sum())
