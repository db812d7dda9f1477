"""The top-level keys."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from epikit import limits
from epikit.scenario.fields import Date, NonNegative, Record, Seed, whole

GROUPS = ("model", "population", "testing", "control", "engine", "task")


class Settings(Record):
    r0: NonNegative | None = None
    days: Annotated[int, BeforeValidator(whole(1, limits.DAYS))] | None = None
    replicates: Annotated[int, BeforeValidator(whole(1, limits.REPLICATES))] | None = None
    seed: Seed = 0
    threads: Annotated[int, BeforeValidator(whole(1, limits.THREADS))] | None = None
    figures: bool = True
    stop_when_over: bool = False
    start_date: Date | None = None
    engine: str = "auto"
    # Each of these groups has checks of its own.
    model: Any = None
    population: Any = None
    testing: Any = None
    control: Any = None
    task: Any = None
    chosen: dict[str, str] | None = None  # the options' names, for labels only


TOP_LEVEL_KEYS = frozenset(Settings.model_fields)
