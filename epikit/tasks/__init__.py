"""What is done with a scenario: simulate it, search for a policy, or fit it to data."""

from epikit.errors import Problems
from epikit.scenario import fields
from epikit.scenario.check import check_scenario
from epikit.tasks.job import Job
from epikit.tasks.simulate import Simulate
from epikit.tree import Tree

_TASKS = {"simulate": Simulate}


def prepare(config: Tree) -> Job:
    """Check everything about a config, before anything runs or is written."""
    problems = Problems()
    with problems.gathering():
        scenario = check_scenario(config)
    with problems.gathering():
        task = fields.read_kind(_TASKS, config.get("task") or {}, "task")
    problems.raise_any()
    return task.prepare(config, scenario)
