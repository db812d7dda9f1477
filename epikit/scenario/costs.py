"""The `costs` keys: the prices of tests, illness and measures. None has a default."""

from collections.abc import Mapping
from typing import Any

from epikit.scenario.keys.declaration import Record, declare
from epikit.scenario.keys.types import NonNegative
from epikit.scenario.measures.assays import AssayKeys


def _price(of: str) -> Any:
    return declare(None, f"of {of}", unit="money", batched=True)


class Costs(Record):
    test: NonNegative | None = _price("one test, for an assay without a price of its own")
    day_held: NonNegative | None = _price("one person's day in isolation or quarantine")
    infection: NonNegative | None = _price("one infection")
    hospital_day: NonNegative | None = _price("one patient's day in hospital")
    death: NonNegative | None = _price("one death")
    dose: NonNegative | None = _price("one dose of vaccine")
    treatment: NonNegative | None = _price("one treatment, for each person who adheres to a measure that has `moves`")
    day_reduced: NonNegative | None = _price("one person's day with all contacts removed")
    currency: str | None = declare(None, "such as `€` or `USD`", typed_as="text")

    @property
    def prices(self) -> dict[str, float]:
        return {name: price for name, price in self if price is not None and name != "currency"}

    def if_priced(self, assays: Mapping[str, AssayKeys]) -> "Costs | None":
        """Return these costs, or None if neither they nor any assay have a price.

        An assay's price counts even where it is not used, so that a policy without it has a cost to compare.
        """
        return self if self.prices or any(assay.price is not None for assay in assays.values()) else None
