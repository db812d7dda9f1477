"""The keys of a fit."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from epikit.base import checks
from epikit.scenario.keys.declaration import DAY_OR_DATE, REQUIRED, declare
from epikit.scenario.keys.types import Positive, Span, Wait
from epikit.tasks.fit.observations import SeriesKeys

Starts = Annotated[int, BeforeValidator(checks.whole(1, 1000))]


class FitKeys(SeriesKeys):
    """With only one series of counts, its keys stand beside these."""

    data: str = declare(REQUIRED, "counts by date or day", unit="file", typed_as="path")
    column: str | None = declare(None, "of the counts; null: the only numeric one", typed_as="text")
    line_list: bool = declare(False, "each row is one case")
    series: dict[str, SeriesKeys] | None = declare(
        None,
        "columns, each with its own `observe`, `likelihood`, `reporting`, `delay`, `weekday`, "
        "`period` and `cumulative`",
    )
    estimate: dict[str, Any] | None = declare(
        None,
        "keys to `{low, high}`, or to a prior; null: `r0` from 0.5 to 20. "
        "`forecast` adds `r0` and `population.infected`, unless they are null here",
    )
    until: Any = declare(None, "the last that is fitted; later rows score the forecast", unit=DAY_OR_DATE)
    recent: Span | None = declare(
        None, "that are fitted, up to the last report; null: all. 70 under `forecast`", unit="days"
    )
    forecast: Wait = declare(0, "after the last that is fitted; 28 under `forecast`", unit="days")
    changes_every: Span | None = declare(
        None, "between the knots of transmission that drifts; 7 under `forecast`", unit="days"
    )
    reverts: bool = declare(False, "in the forecast, R tends back towards 1; true under `forecast`")
    growth_halves_in: Positive | None = declare(
        None, "in the forecast, people react to a rise: while R is above 1, its log halves in this time", unit="days"
    )
    chance: bool | None = declare(
        None, "allow for the outbreak's chance course, by simulating many; null: where the outbreak is small"
    )
    starts: Starts = declare(4, "of the optimiser; 1 under `forecast`")
