"""Refuse a fit whose keys do not suit its counts or its scenario."""

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.scenario.scenario import Scenario
from epikit.tasks.fit.keys import FitKeys
from epikit.tasks.fit.observations import Signal
from epikit.tasks.fit.reversion import RISE_HALVES_IN, Reversion


def check_counts(fit: FitKeys, signals: list[Signal], estimates: int) -> None:
    """Refuse a series with no fitted count, and counts that are too few for the estimates."""
    mend = "Give more, or raise task.recent." if fit.recent else "Give more."
    for signal in signals:
        if not len(signal.rows.day):
            raise ScenarioError(f"{signal.column} has no count in the days that are fitted. {mend}")
    if (counts := sum(len(signal.rows.day) for signal in signals)) < estimates + 2:
        raise ScenarioError(f"{fit.data} has {counts} usable counts, too few for {estimates} estimate(s). {mend}")


def check_counts_fit_in(scenario: Scenario, signals: list[Signal]) -> None:
    """Refuse counts that are too large for the population."""
    size = scenario.population.size
    for signal in signals:
        counts = signal.rows.counts
        if (most := counts.sum() if signal.is_incidence else counts.max()) > size * signal.keys.reporting:
            raise ScenarioError(
                f"{signal.column} counts {most:,.0f} in the fitted days, too many for {size:,} people"
                f"{f' of whom {signal.keys.reporting:.0%} are reported' if signal.keys.reporting < 1 else ''}. "
                "Set population.size to the number of people whom the counts cover."
            )


def checked_reversion(fit: FitKeys, scenario: Scenario, *, needs_forecast: bool) -> Reversion | None:
    """Return what the forecast assumes about R, after checking that this drift and this scenario allow it."""
    if not (fit.reverts or fit.growth_halves_in):
        return None
    key, without = (
        ("task.growth_halves_in", "Remove it") if fit.growth_halves_in else ("task.reverts", "Set it to false")
    )
    if not fit.changes_every:
        raise ScenarioError(f"{key} acts on transmission that drifts. {without}, or set task.changes_every=7.")
    if fit.reverts and not fit.forecast and needs_forecast:
        raise ScenarioError("task.reverts acts only on a forecast, and there is none. Set task.forecast.")
    if scenario.testing or scenario.control.trace or not scenario.isolation_can_be_counted:
        raise ScenarioError(
            f"{key} needs R on each day, which is not known under tests or tracing. "
            f"{without}, or leave those measures to the drift."
        )
    if not scenario.has_daily_reproduction:
        raise ScenarioError(
            f"{key} needs R on each day, which is not worked out for regions with over "
            f"{limits.GROUPS_FOR_DAILY_R} groups. {without}, or join some regions."
        )
    return Reversion(fit.growth_halves_in or RISE_HALVES_IN, fit.reverts)


def check_rounds(fit: FitKeys, scenario: Scenario, signals: list[Signal]) -> None:
    """Check that a fit of `model=screening` uses only what that model has, and counts whole rounds."""
    assert scenario.testing
    if (
        fit.forecast
        or fit.changes_every
        or fit.recent
        or any(signal.keys.delay or signal.keys.weekday for signal in signals)
    ):
        raise ScenarioError(
            "model=screening has no forecast, drift, recent days, delay or weekdays. Remove them, or choose a disease."
        )
    every = scenario.testing.every
    for signal in signals:
        since, day = signal.rows.since, signal.rows.day
        if (day % every).any() or day[-1] > scenario.days or (signal.is_incidence and (since % every).any()):
            raise ScenarioError(
                f"model=screening counts whole rounds, every {every} days up to day {scenario.days}. Give rows for "
                "those days (with task.period, for infections), or change testing.every or testing.rounds."
            )
