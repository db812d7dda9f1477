"""What the app offers: one study, or else the examples."""

import functools
from collections.abc import Sequence

from epikit.app.calculator import Calculator
from epikit.base.errors import ScenarioError
from epikit.config.compose import Composer
from epikit.scenario.settings import ASK


class Site:
    """The studies by their names in an address. A study that the command chose has the name ""."""

    def __init__(self, composer: Composer, overrides: Sequence[str]) -> None:
        self._composer = composer
        self._chosen = Calculator(composer, overrides) if overrides or composer.config_name != "config" else None
        self._example = functools.cache(lambda name: Calculator(composer, [f"example={name}"]))
        self.examples = {} if self._chosen else self._examples_that_ask()

    def _examples_that_ask(self) -> dict[str, str]:
        """Return the description of each example that has an `ask`, by its name."""
        descriptions = {}
        for name in self._composer.folders.get_group_options("example"):
            try:
                if self._composer.merge_chosen_files({"example": name}).get(ASK):
                    descriptions[name] = self._composer.folders.read(f"example/{name}").description
            except ScenarioError:
                descriptions[name] = "This file has a mistake: open it to see which."
        return descriptions

    def calculator(self, name: str) -> Calculator | None:
        if not name:
            return self._chosen
        return self._example(name) if name in self.examples else None
