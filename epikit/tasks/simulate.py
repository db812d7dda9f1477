"""Run one scenario."""

from epikit.engines.memory import check_memory
from epikit.engines.registry import choose_engine
from epikit.scenario.scenario import Scenario
from epikit.tasks.job import Job, Task
from epikit.tree import Tree


class Simulate(Task):
    def prepare(self, config: Tree, scenario: Scenario) -> Job:
        engine = choose_engine(scenario)
        check_memory(scenario, engine)
        return Job(
            config, scenario, engine, lambda: engine.simulate(scenario), scenario.population.inputs, scenario.notes
        )
