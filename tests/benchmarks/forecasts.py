"""Forecasts of real counts: python -m tests.benchmarks.forecasts covid|influenza FOLDER [KEY=VALUE ...]

The folder holds state_populations.csv (state, population), and the counts of US states:
nyt_states_to_2023.csv.gz is the New York Times's table of COVID-19 cases, and influenza_admissions.csv.gz has the
CDC's weekly admissions (date, state, admissions). In alphabetical order, the forecast's defaults were chosen on the
first, third and so on of these states. This scores the others. The truth and the hubs' baseline are worked out here
from the files, apart from epikit's own scores.
"""

import sys
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import epikit
from epikit.tasks.fit.forecast import interval_score

# A few forecasts at the peak of a wave, in a large state, make most of a total score. So that takes many to settle.
FORECASTS = {"covid": 648, "influenza": 216}
# The file, the first and the last date of a forecast, and the keys that say what the data are.
STUDIES = {
    "covid": ("nyt_states_to_2023.csv.gz", "2021-01-03", "2023-02-12", ["task.column=cases", "task.cumulative=true"]),
    "influenza": ("influenza_admissions.csv.gz", "2022-04-16", "2024-03-30", ["task.period=7"]),
}


def running_totals(table):
    """A state's total on each date. Between two reports it rises evenly."""
    table = table.set_index(pd.to_datetime(table["date"]))
    if "admissions" in table:
        return table["admissions"].cumsum()
    return table["cases"][table["cases"].diff() != 0].resample("D").mean().interpolate()


def weekly_scores(fit, totals):
    """The forecast's score and the hubs' baseline's for each week, and whether the 90% range held."""
    last = fit["date"].values[-1]
    weeks = totals[(totals.index - last).days % 7 == 0].diff().dropna()
    past, truth = weeks[:last].to_numpy(), weeks[weeks.index > last].to_numpy()[:4].clip(0)
    changes = np.random.default_rng(0).choice([*np.diff(past), *-np.diff(past)], (20_000, 4))
    baseline = np.maximum(past[-1] + changes.cumsum(axis=1), 0)
    draws = fit["forecast"].coarsen(forecast_day=7).sum().values
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    scores = {"score": interval_score(draws, truth), "baseline": interval_score(baseline, truth)}
    return pd.DataFrame(scores | {"week": [1, 2, 3, 4], "held": (low <= truth) & (truth <= high)})


def forecast(model, data, state, people, date, overrides):
    began = time.perf_counter()
    values = {"task.data": data, "task.until": f"{date:%F}", "files.where.state": state, "population.size": people}
    fit = epikit.run("task=forecast", *overrides, model=model, threads=1, **values)
    facts = {"date": date, "converged": fit["converged"].item(), "seconds": time.perf_counter() - began}
    return weekly_scores(fit, running_totals(pd.read_csv(data).query("state == @state"))).assign(**facts)


def all_forecasts(model, folder, overrides):
    """Forecast on dates that are evenly spread, taking the states in turn. Each has one core."""
    name, first, last, keys = STUDIES[model]
    people = list(pd.read_csv(folder / "state_populations.csv").sort_values("state")[1::2].values)
    jobs = (
        joblib.delayed(forecast)(model, folder / name, *people[number % len(people)], date, [*keys, *overrides])
        for number, date in enumerate(pd.date_range(first, last, FORECASTS[model]))
    )
    return pd.concat(joblib.Parallel(-1)(jobs))


def report(scores):
    for name, weeks in (("weeks 1 to 4", scores), ("week 1", scores[scores["week"] == 1])):
        sums = weeks.groupby("date")[["score", "baseline"]].sum()
        in_all, geometric = sums["score"].sum() / sums["baseline"].sum(), np.exp(np.log(sums + 0.01).mean().diff())
        print(
            f"{name}: {in_all:.2f} of the baseline's score in total, {1 / geometric['baseline']:.2f} as a geometric "
            f"mean; the 90% ranges hold {weeks['held'].mean():.1%}"
        )
    print(f"{scores['converged'].mean():.1%} converged; the median took {scores['seconds'].median():.1f} s on one core")


if __name__ == "__main__":
    report(all_forecasts(sys.argv[1], Path(sys.argv[2]), sys.argv[3:]))
