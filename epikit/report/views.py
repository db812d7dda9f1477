"""Choose how to report a result from the variables that it holds."""

import xarray as xr

from epikit.report import screening, sensitivity
from epikit.report.common import names
from epikit.report.common.answer import Answer
from epikit.report.common.statistics import Statistic, statistics, statistics_table
from epikit.report.common.view import View
from epikit.report.fit import view as fit
from epikit.report.outbreak import view as outbreak
from epikit.report.pooling import uncertain_view as uncertain_pooling
from epikit.report.pooling import view as pooling
from epikit.report.search import view as search
from epikit.results.schema import scalar_names


def _scalar_statistics(dataset: xr.Dataset) -> list[Statistic]:
    return statistics(dataset, scalar_names(dataset))


# Matches any dataset, such as one from an outside engine with variables of its own.
_FALLBACK = View(
    required_variables=(),
    answer=lambda dataset: Answer(names.title(dataset, "") if "config" in dataset.attrs else "A result", {}),
    text=lambda dataset: [statistics_table(_scalar_statistics(dataset))],
    statistics=_scalar_statistics,
)

# The first view that matches is used, so the order matters.
VIEWS = (
    outbreak.VIEW,
    screening.VIEW,
    uncertain_pooling.VIEW,
    pooling.VIEW,
    search.VIEW,
    fit.VIEW,
    sensitivity.VIEW,
    _FALLBACK,
)


def view_of(dataset: xr.Dataset) -> View:
    return next(view for view in VIEWS if all(name in dataset for name in view.required_variables))
