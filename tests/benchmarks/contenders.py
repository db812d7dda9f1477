"""One workload in one tool: python contenders.py WORKLOAD TOOL. It prints its figures as JSON,
and may leave files in the working folder.

This file runs in the peers' own environment too, so each tool is imported only where it is used.
The disease is SEIR with transmission 0.5, onset 0.5 and recovery 0.2 a day. Every contender is a
function of a seed that sets up, and returns a function that runs: it gives the number of
replicates, the mean share ever infected, and the day on which most are infectious on average.
"""

import itertools
import json
import resource
import sys
import time
from pathlib import Path

import numpy as np

TRANSMISSION, ONSET, RECOVERY = 0.5, 0.5, 0.2
DAYS, AGENT_DAYS, DEGREE, FIRST_AGENTS = 160, 100, 10, 100
PEOPLE = {"A": 5000, "B": 10**6, "B16": 10**6, "C": 10**5, "C1M": 10**6, "CE": 10**5, "CE1M": 10**6, "D": 10**6}
FIRST_CASES = {"A": 10, "B": 160, "B16": 160, "D": 160, "H": 100}
FIRST_CASES["DN"] = FIRST_CASES["D"]
PEOPLE |= {"DN": PEOPLE["D"], "E": 200_000, "EC": 200_000, "H": 24_000_000}

COUNTS = Path(__file__).parents[2] / "epikit/data/shanghai_2022.csv"
FIT = "model=seir task=fit task.data=shanghai_2022 task.column=new_infected population=shanghai task.starts=1"
FITTED = {"r0": [1, 8], "population.infected": [1, 5000], "task.reporting": [0.01, 1]}
CITY = (
    "model=seir r0=2.5 population=city population.size=2e5 population.infected=100 days=100 testing=individual "
    "testing.every=1 testing.coverage=0.02 testing.delay=1 control=trace control.isolate.at_onset=0 "
    "control.isolate.daily.symptomatic=0.1 control.trace.uptake=0.7 control.trace.delay=1 replicates=1"
)
# Closer to Covasim's: a disease with more states, and tracing by hand that reaches half of the contacts.
COVID_CITY = CITY.replace("model=seir r0=2.5", "model=covid r0=1.7 measure_reproduction=false").replace(
    "uptake=0.7", "success=0.5"
)
LEAST_SECONDS = 1.5
_CALLS = itertools.count()


def groups_of(workload):
    """Equal groups, with half of all contacts inside the group."""
    groups = 16 if workload == "B16" else 1
    return groups, (np.eye(groups) + 1 / groups) / 2


def outcome(susceptible, infectious, people):
    """From arrays by replicate and day."""
    return len(susceptible), 1 - np.mean(susceptible[:, -1]) / people, int(np.mean(infectious, axis=0).argmax())


def epikit(workload, seed):
    import epikit

    if workload.startswith("E"):
        city = (CITY if workload == "E" else COVID_CITY).split()
        epikit.run(*city, days=1)

        def run_city():
            people = epikit.run(*city, seed=seed, threads=1)["people"].sum("group")
            return outcome(*(people.sel(compartment=name).values for name in "SI"), PEOPLE["E"])

        return run_city

    if workload == "H":
        return lambda: (epikit.run(*FIT.split(), task={"estimate": FITTED}, threads=1)["value_sets_tried"].item(), 0, 0)

    agents, people = workload.startswith("C"), PEOPLE[workload]
    timing = "daily_probability" if agents else "rate"
    values = {
        "model": "seir",
        "model.parameters": {"latent_days": None, "infectious_days": None},
        "model.transitions.onset": {"mean_days": None, timing: ONSET},
        "model.transitions.recovery": {"mean_days": None, timing: RECOVERY},
        "model.transmission_rate": TRANSMISSION,
        "r0": None,
        "engine": {"A": "exact", "B": "chain", "B16": "chain", "D": "ode", "DN": "ode"}.get(workload, "agent"),
        "replicates": {"A": 2000, "B": 5000, "B16": 1000}.get(workload, 1),
        "days": AGENT_DAYS if agents else DAYS,
        "population.size": people,
        "population.infected": FIRST_CASES.get(workload, FIRST_AGENTS),
        "seed": seed,
        "threads": 1,
    }
    if workload == "DN":  # a new disease in each call, so that no table of the last call serves
        values["model.transitions.onset"]["rate"] += 1e-9 * next(_CALLS)
    if workload == "B16":
        files = {f"population.{name}": Path(f"{name}.txt") for name in ("pyramid", "matrix")}
        np.savetxt(files["population.pyramid"], np.ones(16), "%d")
        np.savetxt(files["population.matrix"], groups_of(workload)[1])
        values |= {"population": "ages", **files}
    if agents:
        values |= {"population": "random", "population.degree": DEGREE, "population.seed": seed}
        values["model.compartments.E.infectiousness"] = int("E" in workload)
        epikit.run(**values | {"days": 1})  # builds the network, which the next run finds in memory

    def run():
        result = epikit.run(**values)["people"].values
        by_compartment = result.reshape(*result.shape[:3], -1)[:200].sum(axis=-1)
        return len(result), *outcome(by_compartment[..., 0], by_compartment[..., 2], people)[1:]

    return run


def numpy_loop(workload, seed):
    """Written for this one model: a limit to approach, not a peer."""
    rng, (groups, matrix), people = np.random.default_rng(seed), groups_of(workload), PEOPLE[workload]

    def run():
        state = np.zeros((DAYS + 1, 4, 5000 // groups, groups), np.int64)
        state[0, 2] = FIRST_CASES[workload] // groups
        state[0, 0] = people // groups - state[0, 2]
        for day in range(DAYS):
            force = TRANSMISSION * state[day, 2] @ matrix.T / (people / groups)
            hazards = force, ONSET, RECOVERY
            state[day + 1] = state[day]
            for source, hazard in enumerate(hazards):
                moved = rng.binomial(state[day, source], -np.expm1(-hazard))
                state[day + 1, source] -= moved
                state[day + 1, source + 1] += moved
        return outcome(state[:, 0].sum(axis=-1).T, state[:, 2].sum(axis=-1).T, people)

    return run


def scipy_lsoda(workload, seed):
    from scipy.integrate import solve_ivp

    people, cases = PEOPLE[workload], FIRST_CASES[workload]

    def slope(time, state):
        susceptible, latent, infectious, _ = state
        infections = TRANSMISSION * susceptible * infectious / people
        return -infections, infections - ONSET * latent, ONSET * latent - RECOVERY * infectious, RECOVERY * infectious

    def run():
        start, days = [people - cases, 0, cases, 0], np.arange(DAYS + 1)
        path = solve_ivp(slope, (0, DAYS), start, "LSODA", days, rtol=1e-8, atol=1e-8).y  # epikit's tolerances
        return outcome(path[:1], path[2:3], people)

    return run


def rebop(workload, seed, core=False):
    import rebop

    people, cases = PEOPLE[workload], FIRST_CASES[workload]
    model, start = rebop.Gillespie(), {"S": people - cases, "I": cases}
    model.add_reaction(TRANSMISSION / people, ["S", "I"], ["E", "I"])
    model.add_reaction(ONSET, ["E"], ["I"])
    model.add_reaction(RECOVERY, ["I"], ["R"])

    def one(number):
        if not core:
            return model.run(start, DAYS, DAYS, rng=number)
        model.gillespie.set_init(start)
        return model.gillespie.run(DAYS, DAYS, params={}, seed=number, sparse=None, var_names=None)[1]

    def run():
        runs = [one(1000 * seed + number) for number in range(500)]
        return len(runs), *outcome(*(np.array([run[name] for run in runs[:200]]) for name in "SI"), people)[1:]

    return run


def rebop_core(workload, seed):
    return rebop(workload, seed, core=True)


def gillespy2(workload, seed):
    import gillespy2

    people, cases = PEOPLE[workload], FIRST_CASES[workload]
    model = gillespy2.Model(name="seir")
    start = {"S": people - cases, "E": 0, "I": cases, "R": 0}
    model.add_species([gillespy2.Species(name=name, initial_value=count) for name, count in start.items()])
    steps = [(TRANSMISSION / people, "SI", "EI"), (ONSET, "E", "I"), (RECOVERY, "I", "R")]
    for number, (rate, *sides) in enumerate(steps):
        model.add_parameter(gillespy2.Parameter(name=f"rate{number}", expression=rate))
        reactants, products = (dict.fromkeys(side, 1) for side in sides)
        model.add_reaction(gillespy2.Reaction(f"step{number}", reactants, products, rate=f"rate{number}"))
    model.timespan(np.arange(DAYS + 1.0))
    solver = gillespy2.SSACSolver(model=model)

    def run():
        runs = solver.run(number_of_trajectories=500, seed=seed + 1)
        return outcome(*(np.array([run[name] for run in runs]) for name in "SI"), people)

    return run


def epydemix(workload, seed):
    from epydemix import EpiModel
    from epydemix.population import Population

    (groups, matrix), people = groups_of(workload), PEOPLE[workload]
    population = Population()
    population.add_population([people // groups] * groups)
    population.add_contact_matrix(matrix)
    model = EpiModel(compartments=list("SEIR"))
    model.set_population(population)
    model.add_transition("S", "E", "mediated", ("transmission", "I"))
    model.add_parameter("transmission", TRANSMISSION)
    model.add_transition("E", "I", "spontaneous", ONSET)
    model.add_transition("I", "R", "spontaneous", RECOVERY)
    cases = np.full(groups, FIRST_CASES[workload] // groups)
    start = {"S": people // groups - cases, "E": 0 * cases, "I": cases, "R": 0 * cases}

    if workload == "H":
        return lambda: epydemix_calibration(model, seed)

    def run():
        last = np.datetime64("2020-01-01") + DAYS - 1
        runs = model.run_simulations("2020-01-01", str(last), start, Nsim=30, rng=seed).get_stacked_compartments()
        replicates, size, peak = outcome(runs["S_total"], runs["I_total"], people)
        return replicates, size, peak + 1  # its first row is the end of day 1

    return run


def epydemix_calibration(model, seed):
    """The same three unknowns and counts, by its sequential ABC. Only the value sets that it tries are counted."""
    from epydemix import simulate
    from epydemix.calibration import ABCSampler
    from scipy import stats

    counts, tried = np.genfromtxt(COUNTS, delimiter=",", names=True)["new_infected"], []
    last = str(np.datetime64("2022-03-01") + len(counts) - 1)

    def expected(values):
        tried.append(values)
        r0, cases, reporting = (values[key] for key in FITTED)
        start = {name: np.array([int(n)]) for name, n in zip("SEIR", (PEOPLE["H"] - cases, 0, cases, 0), strict=True)}
        run = simulate(model, "2022-03-01", last, start, transmission=r0 * RECOVERY)
        return {"data": reporting * run.transitions["S_to_E_total"]}

    priors = {key: stats.uniform(low, high - low) for key, (low, high) in FITTED.items()}
    ABCSampler(expected, priors, {}, counts, rng=seed).calibrate(num_particles=50, num_generations=3, verbose=False)
    return len(tried), 0, 0


def epiworldpy(workload, seed):
    from epiworldpy.epimodels import ModelSEIR

    people = PEOPLE[workload]
    model = ModelSEIR("seir", FIRST_AGENTS / people, -np.expm1(-TRANSMISSION / DEGREE), 1 / ONSET, RECOVERY)
    model.verbose_off()
    model.seed(seed)
    model.agents_bernoulli(people, DEGREE / (people - 1))
    model.run(0, seed)

    def run():
        model.run(AGENT_DAYS, seed)
        counts = np.reshape(model.get_db().get_hist_total()["counts"], (1, -1, 4))
        return outcome(counts[..., 0], counts[..., 2], people)

    return run


def starsim(workload, seed):
    import starsim as ss

    people = PEOPLE[workload]
    days = np.arange(1, 200)
    # Its cases transmit on the day of onset, and epikit's from the next: one more latent day makes them alike.
    latent = ss.choice(days + 1, ONSET * (1 - ONSET) ** (days - 1))
    infectious = ss.choice(days, RECOVERY * (1 - RECOVERY) ** (days - 1))
    disease = ss.SEIR(
        beta=ss.perday(TRANSMISSION / DEGREE),
        init_prev=FIRST_AGENTS / people,
        dur_exp=latent,
        dur_inf=infectious,
        p_death=0,
    )
    network = ss.RandomNet(n_contacts=ss.poisson(DEGREE), dynamic=False, uniform_targets=True)
    sim = ss.Sim(
        n_agents=people,
        diseases=disease,
        networks=network,
        dur=ss.days(AGENT_DAYS),
        dt=ss.days(1),
        rand_seed=seed,
        verbose=0,
    )
    sim.init()
    seir = sim.diseases.seir
    first = seir.exposed.uids  # its first cases begin latent, and epikit's infectious
    seir.ti_recovered[first] -= seir.ti_infectious[first]
    seir.ti_infectious[first] = 0

    def run():
        results = sim.run().results.seir
        return outcome(*(np.array([results[name].values]) for name in ("n_susceptible", "n_infectious")), people)

    return run


def covasim(workload, seed):
    import covasim as cv

    people = PEOPLE[workload]
    settings = {"pop_size": people, "pop_infected": FIRST_AGENTS, "n_days": AGENT_DAYS, "contacts": {"a": DEGREE}}
    settings |= {"pop_type": "random", "beta": 0.04}
    if workload.startswith("E"):
        policy = [cv.test_prob(0.1, 0.02, test_delay=1), cv.contact_tracing(trace_probs=0.5, trace_time=1)]
        settings = {"pop_size": people, "pop_infected": 100, "n_days": 100, "pop_type": "hybrid"}
        settings["interventions"] = policy
    sim = cv.Sim(**settings, use_waning=False, rand_seed=seed, verbose=0)
    sim.initialize()

    def run():
        results = sim.run().results
        return outcome(*(np.array([results[name].values]) for name in ("n_susceptible", "n_infectious")), people)

    return run


def measure(workload, tool):
    """Warm: the first call, which imports and compiles, is left out."""
    contender = globals()[tool]
    contender(workload.removesuffix("1M"), 0)()
    setting_up = running = 0.0
    outcomes = []
    while setting_up + running < LEAST_SECONDS:
        began = time.perf_counter()
        run = contender(workload, 1 + len(outcomes))
        ready = time.perf_counter()
        outcomes.append(run())
        setting_up, running = setting_up + ready - began, running + time.perf_counter() - ready
    replicates, size, peak = np.transpose(outcomes)
    work = replicates.sum() * (PEOPLE[workload] * AGENT_DAYS / 1e6 if workload.startswith("C") else 1)
    return {
        "rate": work / running,
        "rate_with_set_up": work / (running + setting_up),
        "final_size": size.mean(),
        "peak_day": peak.mean(),
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))
