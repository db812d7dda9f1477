"""`control.isolate`: how cases are noticed without routine tests, and the spell of every case who is found."""

from typing import Annotated, Any

from pydantic import PlainValidator

from epikit.base import checks, limits
from epikit.scenario.keys.declaration import ITS_MEASURE, Record, declare, redeclared
from epikit.scenario.keys.types import Day, Probability, Wait
from epikit.scenario.measures.measure import Measure
from epikit.scenario.measures.spells import Spell

_WHOLE_DAYS = checks.whole(0, limits.WAIT_DAYS)


def _daily_chance(cases: str) -> Any:
    return declare(
        0,
        f"of noticing {cases}",
        unit="chance a day",
        needs=ITS_MEASURE,
        batched=True,
        sentence=f"Each day, {{:%}} of {cases} are noticed.",
    )


class Daily(Record):
    latent: Probability = _daily_chance("latent cases")
    asymptomatic: Probability = _daily_chance("cases without symptoms")
    symptomatic: Probability = _daily_chance("cases with symptoms")


def _delay(value: Any) -> int | tuple[float, ...]:
    """Read a delay in whole days, or a list of the chances of 0, 1, 2, ... days."""
    if not isinstance(value, list):
        return _WHOLE_DAYS(value)
    chances = tuple(map(checks.PROBABILITY, value))
    if abs(sum(chances) - 1) > 1e-6 or len(chances) > limits.WAIT_DAYS:
        raise ValueError(f"the chances of 0, 1, 2, ... days must sum to 1, not {sum(chances):g}.")
    return chances


def _chances_of_delays(delay: int | tuple[float, ...]) -> tuple[float, ...]:
    return delay if isinstance(delay, tuple) else (0.0,) * delay + (1.0,)


class Isolate(Spell):
    called = "Isolation"

    start: Day = redeclared(Spell, "start", needs="timed_isolation", needed_if=lambda start: start > 1)
    days: Wait | None = redeclared(
        Spell,
        "days",
        default=None,
        noun="days of isolation",
        in_titles="isolation for {}",
        meaning="the length of the isolation or quarantine; null: until no longer infected",
        needs="timed_isolation",
    )
    at_infection: Probability = declare(
        0,
        "of being noticed on the day of infection",
        unit="chance",
        needs=ITS_MEASURE,
        batched=True,
        sentence="{:%} of cases are noticed on the day of their infection.",
        noun="share of cases isolated at infection",
        in_titles="isolating {} of cases at infection",
    )
    at_onset: Probability = declare(
        0,
        "of being noticed on the day of turning symptomatic",
        unit="chance",
        needs=ITS_MEASURE,
        batched=True,
        sentence="{:%} of cases with symptoms are noticed when those begin.",
        noun="share of cases isolated at onset",
        in_titles="isolating {} of cases at onset",
    )
    daily: Daily = declare(Daily())
    delay: Annotated[int | tuple[float, ...], PlainValidator(_delay), _WHOLE_DAYS] = declare(
        0,
        "until a case who is noticed is detected; or the chances of 0, 1, 2, ... days",
        unit="days",
        needs="timed_isolation",
        needed_if=lambda delay: _chances_of_delays(delay)[0] < 1,
        in_titles="isolation after {}",
        sentence="A case who is noticed is isolated only after a delay.",
    )
    confirm: str | None = declare(
        None,
        "an assay: only those who test positive are detected",
        needs="case_files",
        sentence="Only those who test positive ({}) are isolated.",
    )
    other_illness: Probability = declare(
        0,
        "of like symptoms from another cause",
        unit="chance a day",
        needs="case_files",
        sentence="Each day, {:%} of people get like symptoms from another illness.",
    )

    @property
    def notices(self) -> bool:
        """Whether it notices cases itself. Otherwise it only states the spell of those whom testing finds."""
        return bool(self.at_infection or self.at_onset or self.daily.changed())

    @property
    def is_set_to_zero(self) -> bool:
        """Whether it notices nobody because its chances are stated as 0, as in the baseline of a sweep."""
        return not self.notices and bool({"at_infection", "at_onset", "daily"} & self.model_fields_set)

    @property
    def notices_symptoms(self) -> bool:
        return bool(self.at_onset or self.daily.symptomatic)

    @property
    def with_symptoms(self) -> float:
        """The chance of being noticed for symptoms that last a day."""
        return 1 - (1 - self.at_onset) * (1 - self.daily.symptomatic)

    @property
    def delays(self) -> tuple[float, ...]:
        """The chance of each delay, from 0 days."""
        return _chances_of_delays(self.delay)

    @property
    def timed(self) -> bool:
        """Whether it counts whole days, which engines in continuous time cannot."""
        return self.start > 1 or self.is_switched or self.days is not None or self.delays[0] < 1

    @property
    def is_switched(self) -> bool:
        """Whether it may go out of force again."""
        return bool(self.stop is not None or self.repeat or self.when)

    @property
    def own_terms(self) -> list[str]:
        """The keys that make its spell anything but perfect isolation until the case is well."""
        return [name for name in self.changed() if name in Spell.model_fields and name not in Measure.model_fields]
