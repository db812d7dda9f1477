"""What the user asked for: the typed settings, together with any sweep that a chosen file holds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree, label, value_at
from epikit.config.compose import Composer
from epikit.config.overrides import Request, read_request
from epikit.scenario.measures.testing import PROGRAMMES


@dataclass(frozen=True)
class Study:
    composer: Composer
    request: Request
    sweeping: bool
    hydra: Tree  # the settings for Hydra in the chosen files

    def config(self, number: int, values: Mapping[str, Any], *, resolve: bool = True) -> Tree:
        """That of one job."""
        own = {key: value for key, value in values.items() if not self._is_for_another_option(key, values)}
        return self.composer.compose(own, self.request.added, number=number, resolve=resolve)

    def _is_for_another_option(self, key: str, values: Mapping[str, Any]) -> bool:
        """In a sweep over control=none,lockdown, the keys of the lockdown are not for the first."""
        group, *names = key.split(".")
        if group not in {"control", "testing"} & self.request.swept.keys() or not names or key in self.request.added:
            return False

        def has(option: Any) -> bool:
            tree = self.composer.of_options({**values, group: option})
            if group == "control":
                return len(names) < 2 or bool(value_at(tree, f"control.{names[0]}"))
            kind = PROGRAMMES.get(str(value_at(tree, "testing.kind")))
            return kind is None or names[0] in kind.model_fields

        return not has(values[group]) and any(map(has, self.request.swept[group]))


def read_study(
    composer: Composer,
    typed: Iterable[str],
    keywords: Mapping[str, Any],
    *,
    sweeping: bool | None,
    hydra: Tree | None = None,
) -> Study:
    """`sweeping` is None to leave that to the files. `hydra` holds typed settings, which win over the files'."""
    typed = list(map(str, typed))

    def read(more: list[str], sweeping: bool) -> Request:
        options = composer.folders.get_group_options
        return read_request([*more, *typed], keywords, sweeping=sweeping, tasks=composer.tasks, options=options)

    # As in Hydra, an option that is swept has no say in how the sweep is run.
    request = _as_it_can(read) if sweeping is None else read([], sweeping)
    fixed = {key: value for key, value in request.values.items() if key not in request.swept}
    settings = composer.of_options(fixed).get("hydra") or {}
    if not isinstance(settings, dict):
        raise ScenarioError("hydra must be a mapping of Hydra's settings, as in hydra: {mode: MULTIRUN}.")
    by_file = str(settings.get("mode")).upper().endswith("MULTIRUN")
    params = (value_at(settings, "sweeper.params") or {}) | (value_at(hydra or {}, "sweeper.params") or {})
    if sweeping is False and by_file and hydra is None:
        raise ScenarioError("The chosen files hold a sweep. Run it with epikit.sweep.")
    sweeping = by_file if sweeping is None else sweeping
    if (sweeping and params) or sweeping != request.sweeping:
        request = read([f"{key}={label(value)}" for key, value in params.items()] * sweeping, sweeping)
    return Study(composer, request, sweeping, settings)


def _as_it_can(read: Any) -> Request:
    try:
        return read([], False)
    except ScenarioError:
        return read([], True)
