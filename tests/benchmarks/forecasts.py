"""Forecasts of real counts, with one config: python -m tests.benchmarks.forecasts states|countries FILE [KEY=VALUE ...]

For states, the file is the New York Times's table of COVID-19 cases by US state, to the end of May 2020 or later. For
countries it is Johns Hopkins's table of confirmed cases, to late July 2020. The drift's prior and
task.growth_halves_in=7 were chosen on 15 other states and 12 other countries.
"""

import itertools
import sys

import numpy as np

import epikit

# People in millions, and the Sundays on which a forecast is made.
PEOPLE = {
    "states": {
        "California": 39.5,
        "Texas": 29.0,
        "Florida": 21.5,
        "New York": 19.5,
        "Pennsylvania": 12.8,
        "Illinois": 12.7,
        "Ohio": 11.7,
        "Georgia": 10.6,
        "North Carolina": 10.5,
        "Michigan": 10.0,
    },
    "countries": {
        "Pakistan": 217,
        "Russia": 144,
        "Mexico": 128,
        "Japan": 126,
        "Philippines": 108,
        "Iran": 83,
        "Italy": 60,
        "Colombia": 50,
        "Sweden": 10.3,
        "Portugal": 10.3,
    },
}
DATES = {"states": ("2020-04-05", "2020-04-19", "2020-05-10"), "countries": ("2020-04-05", "2020-05-17", "2020-07-05")}
TASK = {
    "cumulative": True,
    "observe": "onset",
    "reporting": 0.1,
    "delay": {"mean": 7, "sd": 3},
    "weekday": True,
    "changes_every": 7,
    "forecast": 14,
    "estimate": {"r0": {"low": 1, "high": 6}, "population.infected": {"low": 10, "high": 1e5}},
}


def forecast(kind, path, place, date, overrides):
    fit = epikit.run(
        "task=fit",
        "model=seir",
        "model.parameters={latent_days:4,infectious_days:3}",
        *overrides,
        task=TASK | {"data": path, "until": date} | ({"column": "cases"} if kind == "states" else {}),
        files={"where": {"state" if kind == "states" else "Country/Region": place}},
        population={"size": int(PEOPLE[kind][place] * 1e6)},
        start_date="2020-02-23",
        threads=1,
    )
    weeks, later = (fit[name].coarsen(forecast_day=7).sum() for name in ("forecast", "observed_later"))
    weekly = ((weeks.quantile(0.05, "draw") <= later) & (later <= weeks.quantile(0.95, "draw"))).mean()
    names = ("forecast_coverage", "forecast_score", "baseline_score", "converged")
    return [weekly.item(), *(fit[name].item() for name in names)]


def main(kind, path, *overrides):
    found = []
    for place, date in itertools.product(PEOPLE[kind], DATES[kind]):
        found.append(forecast(kind, path, place, date, overrides))
        print(place, date, *np.round(found[-1], 2), flush=True)
    weekly, daily, score, baseline, converged = np.transpose(found)
    print(f"90% intervals hold {daily.mean():.0%} of days and {weekly.mean():.0%} of weeks")
    print(f"{converged.sum():.0f} fits converged, and {np.sum(score < baseline)} beat the baseline, of {len(score)}")
    ratios = score.sum() / baseline.sum(), np.exp(np.log(score / baseline).mean())
    print(f"score over the baseline's: {ratios[0]:.2f} in all, {ratios[1]:.2f} as a geometric mean")


if __name__ == "__main__":
    main(*sys.argv[1:])
