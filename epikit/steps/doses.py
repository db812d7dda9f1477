"""Give the evening's vaccine doses, on counts by detection status, group and state."""

from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import helper
from epikit.runtime.draws import binomial, hypergeometric
from epikit.steps.counts import Context
from epikit.steps.tally import Now, count_flow
from epikit.tables.choices import NONE
from epikit.tables.measures.vaccination import Vaccination, count_unvaccinated, empty_queues, share_doses, vaccinates_on


class Doses(NamedTuple):
    plan: Vaccination
    queues: np.ndarray  # by group


@helper
def vaccinate(context: Context, doses: Doses, counts: np.ndarray, now: Now) -> None:
    """Share the evening's doses among the groups, and within each among its eligible people at random."""
    if now.day == 0:
        empty_queues(doses.queues)
    if now.over or not vaccinates_on(doses.plan, now.day, context.tally.in_force[now.row]):
        return
    states = context.disease.states
    for group, queue in enumerate(doses.queues):
        queue.eligible = 0
        for status in range(len(counts)):
            queue.eligible += count_unvaccinated(states, counts[status, group])
    share_doses(context.stream, doses.plan, now.day, context.tally.in_force[now.row], doses.queues)
    for (status, group, state), people in np.ndenumerate(counts):
        state_info, queue = states[state], doses.queues[group]
        if state_info.once_dosed != NONE and people > 0:
            given = hypergeometric(context.stream, people, queue.eligible, queue.doses)
            queue.eligible -= people
            queue.doses -= given
            protected = binomial(context.stream, given, doses.plan.dosing[group].efficacy)
            counts[status, group, state] -= given
            counts[status, group, state_info.once_protected] += protected
            counts[status, group, state_info.once_dosed] += given - protected
            context.tally.vaccinations[now.row] += given
            count_flow(context.tally, now, context.disease.vaccination_flow, protected)
