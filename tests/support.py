"""What many tests share."""

import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import optimize, stats

import epikit
from epikit.runtime.linking import KernelCompiler

ROOT = Path(__file__).parent.parent
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
ERRORS = 4  # standard errors allowed: a right answer fails 1 check in 16,000
P_VALUE = 2 * stats.norm.sf(ERRORS)
as_kernel = numba.njit(pipeline_class=KernelCompiler)  # lets a test's own loop call helpers

MEASLES = """\
compartments:
  S: {role: susceptible}
  E: {role: latent}
  I: {role: symptomatic, infectiousness: 1}
  R: {role: immune}
  D: {role: dead}
parameters: {latent_days: 10, infectious_days: 8, fatality: 0.002}
transitions:
  infection: {from: S, to: E, susceptibility: 1}
  onset: {from: E, to: I, mean_days: latent_days, stages: 3}
  outcome: {from: I, to: {R: 1 - fatality, D: fatality}, mean_days: infectious_days}
"""


def sir(infectiousness=1, **recovery):
    """An SIR disease whose recovery is given by keyword."""
    return {
        "compartments": {
            "S": {"role": "susceptible"},
            "I": {"role": "symptomatic", "infectiousness": infectiousness},
            "R": {"role": "immune"},
        },
        "transitions": {
            "infection": {"from": "S", "to": "I", "susceptibility": 1},
            "recovery": {"from": "I", "to": "R", **recovery},
        },
    }


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def refusal(*overrides, **values):
    with pytest.raises(epikit.ScenarioError) as caught:
        epikit.run(*overrides, **values)
    return str(caught.value)


def summary_of(result):
    """The text of a result's summary, on one line."""
    return " ".join(str(epikit.summary(result)).split())


def python(*arguments, cwd=None, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, **options)


def assert_mean(sample, expected, reference_size=math.inf, rounding=0.0):
    """The sample's mean is `expected`, which may itself come from `reference_size` replicates."""
    sample = np.asarray(sample, dtype=float)
    error = sample.std() * math.sqrt(1 / sample.size + 1 / reference_size)
    assert abs(sample.mean() - expected) <= ERRORS * error + rounding


def assert_share(flags, expected, reference_size=math.inf, rounding=0.0):
    flags = np.asarray(flags)
    chance = min(max(expected, rounding), 1 - rounding)
    error = math.sqrt(chance * (1 - chance) * (1 / flags.size + 1 / reference_size))
    assert abs(flags.mean() - expected) <= ERRORS * error + rounding


def assert_same_distribution(one, other):
    one, other = np.asarray(one, dtype=float), np.asarray(other, dtype=float)
    assert abs(one.mean() - other.mean()) <= ERRORS * math.sqrt(one.var() / one.size + other.var() / other.size)
    assert stats.ks_2samp(one, other, method="asymp").pvalue > P_VALUE


def assert_same_numbers(one, other):
    """Equal but for the stored config."""
    texts = ["job_config", "job_notes", "job_note_records"]
    assert one.drop_vars(texts, errors="ignore").equals(other.drop_vars(texts, errors="ignore"))


def assert_conserves_people(dataset, size):
    people = dataset["people"]
    assert people.min() >= 0
    np.testing.assert_allclose(people.sum(set(people.dims) - {"replicate", "day"}), size, rtol=1e-7)


def final_size(r0):
    return optimize.brentq(lambda share: share - 1 + math.exp(-r0 * share), 1e-6, 1)


def public_data(name):
    """A published file that may not be shipped. Set EPIKIT_DATA to a folder with contacts/ and mixing/."""
    path = Path(os.environ.get("EPIKIT_DATA", ROOT.parent / "shared/data")) / name
    if not path.exists():
        pytest.skip(f"{name} is not shipped, for its licence; set EPIKIT_DATA to a folder that has it")
    return str(path)


def high_school():
    return {
        "population": "recorded",
        "population.contacts": public_data("contacts/HighSchool2013_proximity_net.csv.gz"),
        "population.roster": public_data("contacts/HighSchool2013_metadata.txt"),
    }


def recording(folder, classes, meetings):
    """A population from {id: class} and rows of (day from 1, id, id, minutes), over a cycle of four weeks."""
    roster = write(
        folder / "roster.csv", "id,class\n" + "".join(f"{person},{name}\n" for person, name in classes.items())
    )
    first, second, *_ = classes
    rows = [(1, first, second, 0), (28, first, second, 0), *meetings]
    contacts = write(
        folder / "contacts.csv", "day,i,j,minutes\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    )
    return {"population": "recorded", "population.contacts": str(contacts), "population.roster": str(roster)}


def shanghai_ages():
    name = "mixing/China_subnational_Shanghai_{}_18.csv"
    return {
        "population": "ages",
        "population.pyramid": public_data(name.format("age_distribution")),
        "population.matrix": public_data(name.format("M_overall_contact_matrix")),
    }


def answer_in(text):
    """A summary without its title, on one line."""
    return " ".join(str(text).partition("==")[2].lstrip("=").split())


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
