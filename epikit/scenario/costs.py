"""Prices. None has a default."""

from collections.abc import Mapping

from epikit.scenario.keys.reading import Amounts, Record
from epikit.scenario.measures.assays import AssayKeys


class Costs(Record):
    test: Amounts | None = None
    day_held: Amounts | None = None
    infection: Amounts | None = None
    hospital_day: Amounts | None = None
    death: Amounts | None = None
    dose: Amounts | None = None
    day_reduced: Amounts | None = None
    currency: str | None = None

    @property
    def prices(self) -> dict[str, float]:
        return {item: price for item, price in self if price is not None and item != "currency"}

    def if_priced(self, assays: Mapping[str, AssayKeys]) -> "Costs | None":
        """An assay's price counts even where it is not used, so that a policy without it has a cost to compare."""
        return self if self.prices or any(assay.price is not None for assay in assays.values()) else None
