"""The ODE engine: the deterministic limit in continuous time."""

import xarray as xr

from epikit.engines.abilities import CONTINUOUS_TIME, VACCINATION
from epikit.engines.ode.batch import solve_draws
from epikit.engines.ode.single import solve_one
from epikit.engines.registry import register
from epikit.scenario.scenario import Scenario
from epikit.steps.dataset import outbreak_dataset
from epikit.tables.outbreak import compile_outbreak


@register("ode", abilities=CONTINUOUS_TIME | VACCINATION, deterministic=True)
def ode(scenario: Scenario) -> xr.Dataset:
    """Solve the ODE with one of two solvers. Both count what happens with the functions of steps/.

    One run takes SciPy's LSODA, which needs no compiling and copes with stiff models. A batch of draws takes a compiled
    Runge–Kutta method, because LSODA would call into Python at every step of every draw.
    """
    outbreak = compile_outbreak(scenario, continuous=True, deterministic=True)
    solve = solve_draws if outbreak.draws > 1 else solve_one
    return outbreak_dataset(scenario, outbreak, solve(scenario, outbreak))
