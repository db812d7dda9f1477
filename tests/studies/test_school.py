"""The school study on the real contacts, against values from an independent program (4,000 replicates)."""

import numpy as np
import pytest

import epikit
from epikit.populations.school import school_network
from epikit.report.outbreak.distance import median_distances
from tests.studies import plain_school
from tests.support import ERRORS, assert_mean, assert_same_distribution, assert_share, high_school

REPLICATES = 4000
STATED = {"model.transmission_per_second": 8.3e-4, "model.outside_rate": 5.25e-3}
# rates, model, control; outbreaks, peak of their median and its day, attack rate, quarantines, over by day 15
REFERENCE = [
    ("fitted", "school", "isolate", 0.887, 252, 18, 0.839, 0, 0.109),
    ("fitted", "school_presymptomatic", "isolate", 0.829, 141, 29, 0.744, 0, 0.159),
    ("fitted", "school_threshold", "isolate", 0.714, 49, 44, 0.494, 0, 0.178),
    ("fitted", "school", "close_class", 0.562, 51, 15, 0.176, 196, 0.281),
    ("fitted", "school", "close_grade", 0.436, 41, 12, 0.109, 244, 0.313),
    ("fitted", "school", "close_school", 0.294, 39, 8, 0.07, 487, 0.335),
    ("fitted", "school", "trace", 0.42, 39, 12, 0.097, 183, 0.316),
    ("stated", "school_stated", "isolate", 1, 309, 12, 0.975, 0, 0),
    ("stated", "school_presymptomatic", "isolate", 1, 266, 17, 0.961, 0, 0),
    ("stated", "school_threshold", "isolate", 1, 172, 24, 0.934, 0, 0),
    ("stated", "school_stated", "close_class", 1, 156, 14, 0.874, 1185, 0),
    ("stated", "school_stated", "close_grade", 1, 103, 14, 0.842, 1814, 0),
    ("stated", "school_stated", "close_school", 1, 64, 17, 0.733, 2544, 0),
    ("stated", "school_stated", "trace", 1, 113, 14, 0.856, 1179, 0),
]
MEASURES = ["close_class", "close_grade", "close_school", "trace"]


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(row[:3]))
def test_the_real_school_matches_the_reference(row):
    rates, model, control, outbreaks, peak, peak_day, attack, quarantines, over = row
    stated = STATED if rates == "stated" and model != "school_stated" else {}
    result = epikit.run(model=model, control=control, replicates=REPLICATES, **high_school(), **stated)
    took_off = result["attack_rate"].values > 0.1
    assert_share(took_off, outbreaks, REPLICATES, 5e-4)
    assert_mean(result["attack_rate"], attack, REPLICATES, 5e-4)
    assert_mean(result["total_quarantines"], quarantines, REPLICATES, 0.5)
    assert_share(result["duration"] <= 15, over, REPLICATES, 5e-4)
    # The median curve's own band: it must hold the reference's peak on its day, and nowhere lie above it.
    margin = ERRORS * 0.5 * np.sqrt(2 / took_off.sum())
    low, high = np.quantile(result["infected"].values[took_off], [0.5 - margin, 0.5 + margin], axis=0)
    assert low.max() - 0.5 <= peak <= high[peak_day] + 0.5


@pytest.mark.parametrize("control", MEASURES)
def test_each_measure_matches_a_plain_simulation(control):
    network = school_network(((36, 35, 40), (33, 29, 38), (44, 40), (34,)), 0)
    seconds = np.zeros((7, 329, 329), np.float32)
    seconds[network.listed()] = network.contacts.weights
    unit = network.units.get(control.removeprefix("close_"))
    infected, quarantines = plain_school.simulate(seconds, unit, 33, 1500, *STATED.values())
    result = epikit.run(model="school_stated", control=control, days=33, replicates=6000, stop_when_over=False)
    assert_same_distribution(result["total_quarantines"], quarantines)
    for day in (7, 14, 17, 33):
        assert_same_distribution(result["infected"].sel(day=day), infected[:, day])


def test_the_real_schools_median_distances():
    medians = median_distances(epikit.run(model="school", replicates=1, **high_school()))
    assert list(medians.values()) == pytest.approx([6.08, 7.29, 7.73], abs=0.005)


def test_the_generated_school_leads_to_the_papers_conclusion():
    means = epikit.sweep(model="school", control=MEASURES)[["total_infections", "total_quarantines"]].mean("replicate")
    infections, quarantines = (dict(zip(MEASURES, item.values, strict=True)) for item in means.values())
    assert infections["close_school"] < infections["trace"] < infections["close_grade"] < infections["close_class"]
    assert quarantines["trace"] < min(quarantines["close_grade"], quarantines["close_school"])


def test_the_four_measures_come_in_one_table_and_one_figure(command):
    status, out, _ = command("-m", "model=school", f"control={','.join(MEASURES)}", "replicates=50", "figures=false")
    assert status == 0
    assert "infections peak quarantines days held duration" in out
    assert "are fitted to the figures of Sun et al. (2020), not published" in str(
        epikit.summary("runs/latest")
    ).replace("\n", " ")
    merged = epikit.load("runs/latest")
    titles = [axes.get_title("left").split()[0] for axes in epikit.plot(merged, "comparison").axes]
    assert titles == ["Median", "Against", "Quarantines", "Duration"]
    heat_map = epikit.plot(merged.sel(control="trace"), "distance").axes[0]
    assert heat_map.images[0].get_array().shape == (329, 329)
