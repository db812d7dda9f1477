"""Combine the typed settings with any sweep that a chosen file holds."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree, label, value_at
from epikit.config.compose import Composer
from epikit.config.overrides import Request, read_request
from epikit.scenario.measure_keys import measure_key
from epikit.scenario.measures.testing import PROGRAMMES


@dataclass(frozen=True)
class Study:
    """A single run or a sweep, with all that is needed to compose the config of each job."""

    composer: Composer
    request: Request
    sweeping: bool
    hydra: Tree  # the settings for Hydra in the chosen files

    def config(self, number: int, values: Mapping[str, Any], *, resolve: bool = True) -> Tree:
        """Return the config of the job with this number and these values."""
        applicable = {key: value for key, value in values.items() if not self._is_for_another_option(key, values)}
        return self.composer.compose(applicable, self.request.added, number=number, resolve=resolve)

    def _is_for_another_option(self, key: str, values: Mapping[str, Any]) -> bool:
        """Tell whether a key belongs to a swept option other than this job's.

        In a sweep over control=none,lockdown, the lockdown's keys do not apply to the first job.
        """
        group, *names = key.split(".")
        if group not in {"control", "testing"} & self.request.swept.keys() or not names or key in self.request.added:
            return False

        def has_key(option: Any) -> bool:
            return has_use_for(self.composer.merge_chosen_files({**values, group: option}), key)

        return not has_key(values[group]) and any(map(has_key, self.request.swept[group]))


def has_use_for(tree: Tree, key: str) -> bool:
    """Tell whether a config has the measure, part or programme that a key belongs to. Any other key belongs to none."""
    group, *names = key.split(".")
    if (split := measure_key(key)) and split.part:
        return value_at(tree, split.owner) is not None
    if group == "control" and len(names) > 1:
        return bool(value_at(tree, f"control.{names[0]}"))
    if group == "testing" and names:
        programme = PROGRAMMES.get(str(value_at(tree, "testing.kind")))
        return programme is None or names[0] in programme.model_fields
    return True


def read_study(
    composer: Composer,
    typed: Iterable[str],
    keywords: Mapping[str, Any],
    *,
    sweeping: bool | None,
    hydra: Tree | None = None,
) -> Study:
    """Read typed overrides and Python keywords, and add the sweep that the chosen files hold, if any.

    `sweeping` is None to leave that to the files. `hydra` holds typed settings for Hydra, which win over the files'.
    """
    typed = list(map(str, typed))

    def read(earlier_overrides: list[str], sweeping: bool) -> Request:
        options = composer.folders.get_group_options
        return read_request(
            [*earlier_overrides, *typed], keywords, sweeping=sweeping, tasks=composer.tasks, options=options
        )

    # As in Hydra, an option that is swept has no say in how the sweep is run.
    request = _read_as_run_or_sweep(read) if sweeping is None else read([], sweeping)
    fixed = {key: value for key, value in request.values.items() if key not in request.swept}
    settings = composer.merge_chosen_files(fixed).get("hydra") or {}
    if not isinstance(settings, dict):
        raise ScenarioError("hydra must be a mapping of Hydra's settings, as in hydra: {mode: MULTIRUN}.")
    files_ask_for_sweep = str(settings.get("mode")).upper().endswith("MULTIRUN")
    params = (value_at(settings, "sweeper.params") or {}) | (value_at(hydra or {}, "sweeper.params") or {})
    if sweeping is False and files_ask_for_sweep and hydra is None:
        raise ScenarioError("The chosen files hold a sweep. Run it with epikit.sweep.")
    sweeping = files_ask_for_sweep if sweeping is None else sweeping
    if (sweeping and params) or sweeping != request.sweeping:
        sweep_overrides = [f"{key}={label(value)}" for key, value in params.items()] if sweeping else []
        request = read(sweep_overrides, sweeping)
    return Study(composer, request, sweeping, settings)


def _read_as_run_or_sweep(read: Callable[[list[str], bool], Request]) -> Request:
    """Read the overrides as a single run if they can be one, and otherwise as a sweep."""
    try:
        return read([], False)
    except ScenarioError:
        return read([], True)
