"""Facts about a fit's result that both tasks and reports use."""

import xarray as xr


def last_fitted_day(fit: xr.Dataset) -> int:
    """Return the day of the last count, as the fitted scenario numbers it.

    Where a file numbers its days, the result keeps those numbers, though the model may start on another than 0.
    """
    return int(fit["day"][-1]) - (int(fit["model_day"][0]) if "model_day" in fit.coords else 0)
