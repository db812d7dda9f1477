"""`control.reduce`: people have fewer contacts."""

from epikit.scenario.keys.declaration import ITS_MEASURE, REQUIRED, declare, redeclared
from epikit.scenario.keys.types import Day, Names, NonNegative, Probability
from epikit.scenario.measures.measure import Measure
from epikit.scenario.measures.timing import When


class Reduce(Measure):
    called = "The cut in contacts"

    start: Day = redeclared(
        Measure, "start", batched=True, noun="start of the cut in contacts", in_titles="cutting contacts from {}"
    )
    stop: Day | None = redeclared(
        Measure, "stop", needs=ITS_MEASURE, noun="end of the cut in contacts", in_titles="cutting contacts until {}"
    )
    by: Probability = declare(
        REQUIRED,
        "of contacts that are removed",
        unit="share",
        needs=ITS_MEASURE,
        batched=True,
        sentence="Contacts are cut by {:%}.",
        noun="cut in contacts",
        in_titles="cutting contacts by {}",
    )
    layers: Names | None = declare(
        None,
        "whose contacts are reduced; null: all",
        needs=ITS_MEASURE,
        sentence="The cut applies to these contacts only: {}.",
    )
    trigger: NonNegative | None = declare(
        None,
        "short for `when: {watch: infected, above: N}`",
        unit="people",
        needs=ITS_MEASURE,
        in_titles="from {} infected",
        sentence="The cut acts only while over {} people are infected.",
    )

    @property
    def switch(self) -> When | None:
        return self.when if self.trigger is None else When.model_construct(watch="infected", above=self.trigger)
