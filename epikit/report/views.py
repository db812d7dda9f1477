"""Choose how to report a result from the variables that it holds."""

import xarray as xr

from epikit.report import screening, sensitivity
from epikit.report.common.statistics import Statistic, statistics, statistics_table
from epikit.report.common.view import View
from epikit.report.fit import view as fit
from epikit.report.outbreak import view as outbreak
from epikit.report.pooling import uncertain_view as pooling_doubt
from epikit.report.pooling import view as pooling
from epikit.report.search import view as search
from epikit.results.schema import scalar_names


def _any_statistics(dataset: xr.Dataset) -> list[Statistic]:
    return statistics(dataset, scalar_names(dataset))


# For an outside engine's own variables.
_ANY = View(holds=(), text=lambda dataset: [statistics_table(_any_statistics(dataset))], statistics=_any_statistics)

VIEWS = (outbreak.VIEW, screening.VIEW, pooling_doubt.VIEW, pooling.VIEW, search.VIEW, fit.VIEW, sensitivity.VIEW, _ANY)


def view_of(dataset: xr.Dataset) -> View:
    return next(view for view in VIEWS if all(name in dataset for name in view.holds))
