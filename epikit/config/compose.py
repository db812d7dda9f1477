"""Compose the config tree.

Hydra works out which files a choice of options brings in, in what order and under which keys.
Merging them and setting single values is done on plain dictionaries, which costs microseconds
and touches none of Hydra's global state: it is safe inside someone else's Hydra application.
"""

import datetime
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from hydra.core.default_element import ResultDefault
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from epikit.base.errors import Problems, ScenarioError, shown, suggestion
from epikit.base.tree import Deletion, Tree, label, merged, value_at, with_values
from epikit.config.files import CHOICES, Folders
from epikit.config.hydra_internals import create_defaults_list
from epikit.config.interpolation import resolved
from epikit.config.overrides import parse_override
from epikit.config.varied import ready_to_vary
from epikit.inputs.tables.reading import split_sheet
from epikit.scenario.catalogue import with_scenario_rules
from epikit.scenario.keys.composition import CompositionRules
from epikit.scenario.measures.control import Control, combine_controls
from epikit.scenario.settings import GROUPS, PIECES, STUDY_GROUPS

_Choices = tuple[tuple[str, tuple[str, ...]], ...]
_PIECE_PREFIXES = tuple(f"{piece}." for piece in (*PIECES, "assays", "costs", "files"))
_SHIPPED_CHOICES: dict[_Choices, Tree] = {}


class Composer:
    """Turns values by key into a config tree. It composes each choice of options once."""

    def __init__(
        self,
        config_dir: str | os.PathLike[str] | None = None,
        config_name: str = "config",
        tasks: Mapping[str, CompositionRules] | None = None,
        config_path: str | None = None,
    ) -> None:
        """`tasks` holds what each kind of task declares. A scenario alone can be composed without."""
        self.tasks = tasks or {}
        self.config_dirs = [Path(path).expanduser().absolute() for path in (config_path, config_dir) if path]
        self.folders, self._now = Folders(self.config_dirs), datetime.datetime.now()
        self.config_name = config_name
        # A user's files may change between two calls; the shipped ones do not.
        self._composed: dict[_Choices, Tree] = {} if self.config_dirs or config_name != "config" else _SHIPPED_CHOICES
        if not self.folders.config_exists(config_name):
            options = suggestion(config_name, self.folders.get_group_options(""))
            raise ScenarioError(f"There is no config named {config_name}. {options}")

    def of_options(self, values: Mapping[str, Any]) -> Tree:
        """The chosen files together, before any single value is set."""
        # A whole disease given as a mapping stands alone, like one in a file.
        own_disease = {"model": None} if value_at(values, "model.compartments") else {}
        key = tuple((group, _options(choice)) for group, choice in (self._choices(values) | own_disease).items())
        if key not in self._composed:
            encoding = values.get("files.encoding") or value_at(values, "files.encoding")
            self.folders.use_encoding(encoding and str(encoding))
            self._composed[key] = self._compose_choices(key)
        return self._composed[key]

    def compose(
        self, values: Mapping[str, Any], added: Collection[str] = (), *, number: int = 0, resolve: bool = True
    ) -> Tree:
        """`added` are the keys that may bring in a measure that the chosen control lacks. `number` is the job's."""
        tree, choices = (
            {key: item for key, item in self.of_options(values).items() if key != "hydra"},
            self._choices(values),
        )
        for name, value in values.items():
            if name not in choices:
                if name.startswith("control.") and name not in added:
                    _check_measure_is_chosen(tree, name)
                tree = with_values(tree, {name: value})
        if not resolve:
            return tree
        kind = value_at(tree, "task.kind")
        declared = with_scenario_rules(keys for name, keys in self.tasks.items() if name == kind)
        for varied in declared.varied:
            tree = ready_to_vary(tree, varied, values, lambda others: self.compose(others, added))
        typed = {
            name: shown(label(value))
            for name, value in values.items()
            if (name.startswith(_PIECE_PREFIXES) or (name == "r0" and value is not None))
            and not isinstance(value, Deletion)
        }
        job = {"num": number, "id": str(number), "name": "epikit"}
        tree = resolved(tree, {"job": job, "runtime": {"cwd": str(Path.cwd()), "choices": tree["chosen"]}}, self._now)
        return merged(self._with_absolute_paths(tree, declared.paths), {"chosen": typed})

    def _choices(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if self._is_choice(key, value)}

    def choices_for_hydra(self, values: Mapping[str, Any]) -> list[str]:
        return [self._override(group, _options(choice)) for group, choice in self._choices(values).items()]

    def _override(self, group: str, options: tuple[str, ...]) -> str:
        """A group that the main config does not list is added, whether or not the user typed the +."""
        quoted = [QuotedString(option, Quote.single).with_quotes() for option in options]
        entries = self.folders.read(self.config_name).defaults or []
        listed = {name.split()[-1].lstrip("/") for entry in entries if isinstance(entry, dict) for name in entry}
        if self.config_name != "config" and any(entry in ("config", "/config") for entry in entries):
            listed |= set(STUDY_GROUPS)
        value = quoted[0] if len(quoted) == 1 else f"[{','.join(quoted)}]"
        return f"{'+' * (group not in {*GROUPS, *listed})}{group}={value}"

    def _is_choice(self, key: str, value: Any) -> bool:
        # Any registered engine may be named, with or without a file.
        if isinstance(value, dict) or "." in key or key == "engine":
            return False
        return key in GROUPS or self.folders.group_exists(key)

    def _compose_choices(self, choices: _Choices) -> Tree:
        problems = Problems()
        for group, options in choices:
            with problems.gathering():
                self._check_options(group, options)
        problems.raise_any()
        try:
            overrides = [parse_override(self._override(group, options)) for group, options in choices]
            defaults = create_defaults_list(self.folders, self.config_name, overrides, False, False).defaults
        except (HydraException, OmegaConfBaseException, ValueError, RecursionError) as error:
            if isinstance(error, ScenarioError):
                raise
            cause = "a file includes itself" if isinstance(error, RecursionError) else str(error)
            cause = " ".join(cause.split("Config search path")[0].split())
            raise ScenarioError(f"A defaults list cannot be followed: {cause}") from None
        tree = self._merge(defaults)
        # The values that an example or a model has for its own programme must not bar a run without tests.
        return tree | {"testing": self.folders.read("testing/none").body} if ("testing", ("none",)) in choices else tree

    def _check_options(self, group: str, options: tuple[str, ...]) -> None:
        if len(options) > 1 and group != "control" and group in GROUPS:
            raise ScenarioError(f"{group} takes one option. To compare several, sweep with -m.")
        for option in options:
            if not self.folders.config_exists(f"{group}/{option}"):
                mend = suggestion(option, self.folders.get_group_options(group))
                if os.path.isfile(option) or self.folders.config_exists(option):  # noqa: PTH113
                    mend = f"Save it as my_conf/{group}/NAME.yaml; run --config-dir my_conf {group}=NAME."
                raise ScenarioError(f"There is no {group} named {shown(option)}. {mend}")

    def _merge(self, defaults: list[ResultDefault]) -> Tree:
        parents = {item.config_path: item.parent for item in defaults}
        tree: Tree = {}
        controls: dict[str, Tree] = {}
        chosen: dict[str, list[str]] = {}
        guesses: dict[str, str] = {}
        for item in defaults:
            path = str(item.config_path)
            group = path.rpartition("/")[0]
            body = (file := self.folders.read(path)).body
            guesses |= {"files.encoding": f"{file.guessed_encoding} (guessed)"} if file.guessed_encoding else {}
            for part in reversed(item.package.split(".") if item.package else []):
                body = {part: body}
            while group and (parents.get(path) or "").startswith(f"{group}/"):
                path = str(parents[path])  # a file that another option builds on counts as part of it
            if group == "control":
                # Controls add up, where a plain merge would let the last one hide the others.
                controls[path] = merged(controls.get(path, {}), body.get("control") or {})
                tree = tree | {"control": combine_controls(controls)}
                body = {key: value for key, value in body.items() if key != "control"}
            tree = merged(merged(tree, body), {"hydra": {CHOICES: file.for_hydra}} if file.for_hydra else {})
            names = chosen.setdefault(group, [])
            names += {path.rpartition("/")[2]} - set(names)
        labels = {group: label(names if len(names) > 1 else names[0]) for group, names in chosen.items()}
        return tree | {
            "chosen": {group: labels[group] for group in (*GROUPS, *STUDY_GROUPS) if group in labels} | guesses
        }

    def _with_absolute_paths(self, tree: Tree, keys: Collection[str]) -> Tree:
        """Name each input file in full, so that a stored config can be run again from any folder."""
        for key in keys:
            if isinstance(typed := value_at(tree, key), str | dict):
                tree = with_values(tree, {key: self._in_full(typed)})
        return tree

    def _in_full(self, typed: Any) -> Any:
        if isinstance(typed, dict):
            return {name: item if name == "weight" else self._in_full(item) for name, item in typed.items()}
        if not isinstance(typed, str):
            return typed
        typed, sheet = split_sheet(typed)
        path = os.path.expanduser(typed)  # noqa: PTH111 (Path raises for an unknown ~user)
        places = (folder / path for folder in (Path.cwd(), *self.config_dirs))
        return str(next(filter(os.path.exists, places), path)) + (f"#{sheet}" if sheet else "")


def _check_measure_is_chosen(tree: Tree, key: str) -> None:
    """Otherwise one key would switch a whole measure on, under the name of a control without it."""
    _, measure, *rest = key.split(".")
    if rest and measure in Control.model_fields and not value_at(tree, f"control.{measure}"):
        raise ScenarioError(
            f"{key} belongs to a measure that control={value_at(tree, 'chosen.control')} lacks. "
            f"Choose a control with {measure}, or switch it on with +{key}=VALUE."
        )


def _options(choice: Any) -> tuple[str, ...]:
    if choice is None or isinstance(choice, Deletion):
        return ()
    return tuple(dict.fromkeys(map(label, choice if isinstance(choice, list) else [choice])))
