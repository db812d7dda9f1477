"""`control`: all measures but routine testing, and how several control options add up."""

import datetime
import functools
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from epikit.base.errors import Problems, ScenarioError, listing
from epikit.base.tree import Tree, as_overrides, dotted
from epikit.scenario.keys.declaration import Record, declare
from epikit.scenario.keys.reading import read
from epikit.scenario.keys.types import one_or_several
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.measure import Measure, key_of_measure
from epikit.scenario.measures.parts import has_parts, read_with_parts
from epikit.scenario.measures.quarantine import Close, Trace
from epikit.scenario.measures.reduction import Reduce
from epikit.scenario.measures.spells import Spell
from epikit.scenario.measures.vaccination import Vaccinate

_CHANCES = ("at_infection", "at_onset", "daily")  # of being noticed
RAISED = "highest_of_the_controls"  # the entry of `chosen` that has what `chances_raised` lists


class Control(Record):
    isolate: Isolate | None = declare(None, needs="isolate", in_titles="isolation of cases")
    close: Annotated[tuple[Close, ...], BeforeValidator(one_or_several)] = declare(
        (), needs="close", in_titles="closures"
    )
    trace: Trace | None = declare(None, needs="trace", in_titles="contact tracing")
    reduce: Annotated[tuple[Reduce, ...], BeforeValidator(one_or_several)] = declare(
        (), needs="reduce", in_titles="fewer contacts"
    )
    vaccinate: Vaccinate | None = declare(None, needs="vaccinate", in_titles="vaccination")

    @property
    def measures(self) -> dict[str, Measure]:
        """Each measure or part that runs, by its name in results: `reduce`, `reduce.0` or `reduce.north`."""
        by_name: dict[str, Measure] = {}
        for kind, given in vars(self).items():
            entries = given if isinstance(given, tuple) else (given,) if given else ()
            for index, measure in enumerate(entries):
                by_name |= measure.versions(kind if len(entries) == 1 else f"{kind}.{index}")
        return by_name

    @property
    def spells(self) -> list[tuple[str, Spell]]:
        """The measures or parts that isolate or quarantine people, each with its config key."""
        named = [(key_of_measure(name), each) for name, each in self.measures.items() if isinstance(each, Spell)]
        return sorted(named, key=lambda pair: isinstance(pair[1], Close))

    def with_each(self, change: Callable[[Any], Any]) -> "Control":
        """Return the control with `change` applied to each of its measures and parts."""
        changed = {
            kind: given.with_each(change) if isinstance(given, Measure) else tuple(m.with_each(change) for m in given)
            for kind, given in self
            if given
        }
        return self.model_copy(update=changed)


def read_control(given: Any, start_date: datetime.date | None) -> Control:
    """Check a config's `control`, and expand the parts of its measures."""
    if not isinstance(given, dict) or not given:
        return read(Control, given, "control", start_date)
    problems, checked = Problems(), dict(given)
    for kind, declared in Control.declared_keys().items():
        read_one: Any = functools.partial(read, declared.record or Measure, start_date=start_date)
        with problems.gathering():
            if has_parts(entry := given.get(kind)):
                checked[kind] = read_with_parts(read_one, given[kind], f"control.{kind}")
            elif isinstance(entry, list):
                checked[kind] = [
                    read_with_parts(read_one, each, f"control.{kind}.{index}") if has_parts(each) else each
                    for index, each in enumerate(entry)
                ]
    problems.raise_any()
    return read(Control, checked, "control", start_date)


def measures_in_words(control: Tree) -> list[str]:
    """Name the measures of a config's `control`, for a title."""
    return [declared.in_titles for name, declared in Control.declared_keys().items() if control.get(name)]


def chances_raised(controls: Mapping[str, Tree]) -> str:
    """List, as overrides, the chances of being noticed that one control states and another control raises."""
    isolations = [control["isolate"] for control in controls.values() if isinstance(control.get("isolate"), dict)]
    stated = [{key: value for key, value in dotted(each) if key.startswith(_CHANCES)} for each in isolations]
    highest: Tree = functools.reduce(_highest, stated, {})
    raised = {
        key: value for key, value in highest.items() if any(each and each.get(key, 0) != value for each in stated)
    }
    return as_overrides({f"control.isolate.{key}": value for key, value in sorted(raised.items())})


def combine_controls(controls: Mapping[str, Tree]) -> Tree:
    """Merge the measures of several control options.

    Closures and reductions all apply, and isolation takes the highest of each chance of being found.
    """
    combined: Tree = {}
    for name, control in controls.items():
        if not isinstance(control, dict):
            raise ScenarioError(f"{name} must be a mapping of measures, such as isolate or trace.")
        for measure, settings in control.items():
            before = combined.get(measure)
            if before is None or before == settings:
                combined[measure] = settings
            elif measure in ("close", "reduce"):
                combined[measure] = one_or_several(before) + one_or_several(settings)
            elif measure == "isolate":
                combined[measure] = _both_isolations(before, settings, listing(controls))
            else:
                raise ScenarioError(f"{listing(controls)} set control.{measure} differently. Choose one.")
    return combined


def _both_isolations(one: Any, other: Any, names: str) -> Any:
    """Merge two settings of `control.isolate`, which may differ only in their chances of noticing a case."""
    if isinstance(one, dict) and isinstance(other, dict):
        for key in sorted(one.keys() & other.keys()):
            if key not in _CHANCES and one[key] != other[key]:
                raise ScenarioError(f"{names} set control.isolate.{key} differently. Choose one, or make them agree.")
    return _highest(one, other)


def _highest(one: Any, other: Any) -> Any:
    """Return the greater of two numbers, or merge two mappings in that way key by key."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one | other | {key: _highest(one[key], other[key]) for key in one.keys() & other.keys()}
    if isinstance(one, int | float) and isinstance(other, int | float):
        return max(one, other)
    return one if isinstance(one, str) else other  # a faulty value goes on, for the checks to name
