"""Contact networks: how they are stored, and how each kind is built."""

from collections.abc import Callable

from epikit.populations.city import city_network
from epikit.populations.network import Network
from epikit.populations.random import random_network
from epikit.populations.recorded import recorded_network
from epikit.populations.school import school_network
from epikit.scenario.population.population import NetworkPlan

# Each builder caches its last network, so that a sweep or a search builds it once.
_BUILDERS: dict[str, Callable[..., Network]] = {
    "city": city_network,
    "random": random_network,
    "recorded": recorded_network,
    "school": school_network,
}


def build_network(plan: NetworkPlan) -> Network:
    return _BUILDERS[plan.kind](*plan.arguments)
