"""The CSV files of a fit: its curve, R over time, and its forecast as quantiles."""

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.tree import value_at
from epikit.report.common import names
from epikit.report.common.csv_tables import day_columns
from epikit.report.common.statistics import band
from epikit.report.common.words import date_of
from epikit.report.fit.series import (
    count_over,
    each_series,
    is_prevalence,
    place_in_file,
    reproduction_from_first_count,
)
from epikit.results.stamp import config_of
from epikit.results.statistics import QUANTILES, weeks_of

_CURVE = ("observed", "fitted", "fitted_lower", "fitted_upper", "count_lower", "count_upper")


def _days(dataset: xr.Dataset, days: np.ndarray) -> dict[str, object]:
    return {"day": days} | ({"date": date_of(dataset, days)} if "date" in dataset.coords else {})


def daily(dataset: xr.Dataset) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            ({"series": name} if name else {}) | day_columns(series) | {key: series[key].values for key in _CURVE}
        )
        for name, series in each_series(dataset).items()
    ]
    return pd.concat(frames, ignore_index=True)


def reproduction(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Return the median and the 90% range of R, from the first count to the end of any forecast."""
    if "reproduction" not in dataset:
        return None
    from_first_count = reproduction_from_first_count(dataset)
    days, (low, median, high) = from_first_count["model_day"].values, band(from_first_count.values)
    kind = np.where(days > int(dataset["day"][-1]), "forecast", "fitted")
    columns = {"reproduction_median": median, "reproduction_low": low, "reproduction_high": high, "kind": kind}
    return pd.DataFrame(_days(dataset, days) | columns)


def _quantiles(series: xr.Dataset, spans: list[slice]) -> np.ndarray:
    """Return the forecast's quantiles, by level and span of days."""
    return np.quantile([count_over(series, series["forecast"].values, span) for span in spans], QUANTILES, axis=1)


def forecast(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Return the forecast's quantiles for each day, and for each week's total."""
    if "forecast" not in dataset:
        return None
    frames = []
    for name, series in each_series(dataset).items():
        days = series["forecast_day"].values
        spans = [slice(day, day + 1) for day in range(len(days))]
        if not is_prevalence(series) and len(days) > 1:
            spans += weeks_of(len(days))
        columns: dict[str, object] = {"series": name} if name else {}
        columns |= _days(dataset, days[[span.stop - 1 for span in spans]])
        columns |= {"days_covered": [span.stop - span.start for span in spans]}
        columns |= {f"q{level:g}": values for level, values in zip(QUANTILES, _quantiles(series, spans), strict=True)}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def hub(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Return each whole week's quantiles in the hubverse's long format. The last count's date is the reference."""
    if dataset.sizes.get("forecast_day", 0) < 7:
        return None
    config, weeks = config_of(dataset), weeks_of(dataset.sizes["forecast_day"])
    place = place_in_file(config) or names.population(config)
    ends = int(dataset["day"][-1]) + np.array([0, *(week.stop for week in weeks)])
    reference, *week_ends = date_of(dataset, ends) if "date" in dataset.coords else ends
    frames = []
    for name, series in each_series(dataset).items():
        column = name or value_at(config, "task.column") or value_at(config, "task.observe") or "infections"
        for horizon, (end, values) in enumerate(zip(week_ends, _quantiles(series, weeks).T, strict=True), 1):
            columns = {
                "reference_date": reference,
                "target": f"wk {column}" if is_prevalence(series) else f"wk inc {column}",
                "horizon": horizon,
                "target_end_date": end,
                "location": place,
                "output_type": "quantile",
                "output_type_id": QUANTILES,
                "value": values.round(),
            }
            frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
