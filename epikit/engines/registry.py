"""Register and find engines, and refuse a scenario that needs more than its engine can do."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import metadata
from typing import TYPE_CHECKING, TypeVar

from epikit.base.errors import ScenarioError, listing, suggestion
from epikit.engines.abilities import ABILITIES, MODELS, needs
from epikit.scenario.scenario import Scenario

if TYPE_CHECKING:
    import xarray as xr

Simulate = TypeVar("Simulate", bound="Callable[[Scenario], xr.Dataset]")

# In the order in which engine=auto tries them. Each is imported only when it is needed.
_AUTOMATIC = {"disease": ("chain", "agent"), "pooling": ("pooling",), "screening": ("screening",)}
_BATCH_DRAWS = ("chain", "agent", "exact", "ode", "difference")
_BUILT_IN = (*_BATCH_DRAWS, "pooling", "screening")


@dataclass(frozen=True)
class Engine:
    name: str
    simulate: Callable[[Scenario], xr.Dataset]
    abilities: frozenset[str]
    deterministic: bool

    @property
    def batches_draws(self) -> bool:
        """Tell whether the engine can run many draws of uncertain values in one call."""
        return self.name in _BATCH_DRAWS

    @property
    def batches_exactly(self) -> bool:
        """Tell whether a draw gets the same numbers in a batch as alone. The ODE has another solver for batches."""
        return self.batches_draws and self.name != "ode"


_engines: dict[str, Engine] = {}


def register(
    name: str, *, abilities: Iterable[str] = (), deterministic: bool = False
) -> Callable[[Simulate], Simulate]:
    """Register a function from a checked scenario to a dataset as the engine `name`.

    An engine runs a disease in a well-mixed population. A scenario that needs anything more is
    refused unless `abilities` names it, as in `abilities=["groups", "isolate"]`.
    A `deterministic` engine returns one replicate.
    """
    declared = frozenset(abilities)
    if unknown := declared - ABILITIES:
        ability = next(iter(unknown))
        raise ScenarioError(f"The engine {name} declares {ability}. {suggestion(ability, sorted(ABILITIES))}")

    def add(simulate: Simulate) -> Simulate:
        if name == "auto" or (name in _BUILT_IN and not simulate.__module__.startswith("epikit.")):
            raise ScenarioError(f"The engine name {name} is taken by epikit. Choose another.")
        with_model = declared if declared & MODELS else declared | {"disease"}
        _engines[name] = Engine(name, simulate, with_model, deterministic)
        return simulate

    return add


def engine_names() -> list[str]:
    """List the built-in engines, those of installed packages, and any others that are registered."""
    outside = [point.name for point in metadata.entry_points(group="epikit.engines")]
    return list(dict.fromkeys([*_BUILT_IN, *outside, *_engines]))


def find_engine(name: str) -> Engine:
    """Return the engine of this name, and import it first if need be."""
    if name not in _engines and name in _BUILT_IN:
        importlib.import_module(f"epikit.engines.{name}")
    if name not in _engines:
        for point in metadata.entry_points(group="epikit.engines", name=name):
            try:
                point.load()
            except Exception as error:
                raise ScenarioError(f"The engine {name} does not load ({error}). Reinstall its package.") from error
            if name not in _engines:
                raise ScenarioError(f'{point.value} registers no engine {name}. Add @epikit.register("{name}").')
    if name not in _engines:
        raise ScenarioError(f"There is no engine named {name}. {suggestion(name, ['auto', *engine_names()])}")
    return _engines[name]


def choose_engine(scenario: Scenario) -> Engine:
    """Return the scenario's engine if it honours every setting. Otherwise raise an error that names those that do."""
    needed = needs(scenario)
    names = _AUTOMATIC[next(iter(needed))] if scenario.engine == "auto" else (scenario.engine,)
    for name in names:
        if needed.keys() <= find_engine(name).abilities:
            return _engines[name]
    nearest = min(map(find_engine, names), key=lambda engine: len(needed.keys() - engine.abilities))
    lacking = [need for ability, need in needed.items() if ability not in nearest.abilities]
    others = dict.fromkeys([*_BUILT_IN, *_engines])
    able = [f"engine={name}" for name in others if needed.keys() <= find_engine(name).abilities]
    mend = f"Use {listing(able, 'or')}." if able else "No engine runs all of this scenario: leave that out."
    refusal = f"engine={nearest.name} cannot run {listing((need.setting for need in lacking), 'or')}."
    raise ScenarioError(" ".join([refusal, mend, *(need.mend for need in lacking if need.mend)]))
