"""One round of pooled tests, against the study's two cities."""

import pandas as pd
import pytest

import epikit
from tests.support import refusal, summary_of, write

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("city", "best", "cost", "at_ten"), [("shanghai", 35, 0.05733, 0.10830), ("changchun", 68, 0.029705, 0.10222)]
)
def test_the_two_cities_match_the_study(city, best, cost, at_ten):
    result = epikit.run(model="pooling", population=city)
    assert result["best_pool_size"] == best
    assert result["best_tests_per_person"] == pytest.approx(cost, abs=5e-6)
    assert result["tests_per_person"].sel(pool_size=10) == pytest.approx(at_ten, abs=5e-6)


@pytest.mark.parametrize(
    ("overrides", "lead"),
    [
        ("", "Pools of 35 are best: 1.38 million tests, 94% fewer than testing one by one."),
        ("testing.pool_size=10", "Pools of 10 take 2.6 million tests"),
        ("population.size=100 population.infected=0", "Pools of 100 are best: 1 test,"),
        ("population.size=100 population.infected=100", "Test everyone alone: 100 tests."),
        ("population.size=1 population.infected=1", "Test everyone alone: 1 test."),
        ("population.cases=shanghai_2022.csv", "The best pool size falls to 22 on 13 April 2022"),
    ],
)
def test_the_summary_leads_with_the_answer(command, folder, overrides, lead):
    status, out, _ = command("model=pooling", *overrides.split())
    assert status == 0
    assert out.rpartition("=== ")[2].startswith(lead)
    assert (folder / "runs/latest/pool_sizes.png").exists()


def test_each_date_counts_two_days_of_cases_and_gaps_shift_nothing(command, folder):
    write(folder / "cases.csv", "date,cases\n2022-04-01,10\n2022-04-02,30\n2022-04-04,50\n2022-04-05,0\n")
    command("model=pooling", "population.size=10000", "population.cases=cases.csv", "figures=false")
    daily = pd.read_csv("runs/latest/daily.csv")
    assert daily["cases"].tolist() == [20, 40, 100, 50]
    assert daily.set_index("date")["best_pool_size"]["2022-04-04"] == 11


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model=pooling testing.sensitivity=80", "For 80%, write 0.8."),
        ("model=pooling population=town testing.pool_size=6000", "only 5,000 people"),
        ("model=pooling testing=pooled testing.pool_size=200", "testing.max_pool_size allows 100"),
        ("model=pooling testing.dilution=0.1", "Set testing.max_pool_size or testing.min_sensitivity"),
        ("model=pooling testing=pooled testing.min_sensitivity=0.9", "even a single test"),
        ("model=pooling r0=3 testing.every=3 control=strict", "no use for r0, control.isolate or testing.every"),
        ("model=pooling testing=none", "needs pools"),
        ("model=pooling engine=chain", "Use engine=pooling"),
        ("model=screening testing.delay=1.5", "Lower it to 1, or raise testing.every"),
        ("model=screening days=30", "use testing.rounds"),
        ("model=seiqr population.cases=shanghai_2022.csv", "is for model=pooling"),
        ("model=seiqr testing.every=3", "has no effect when testing.kind is none"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(overrides, message):
    assert message in refusal(*overrides.split())


def test_the_summary_states_the_accuracy_of_a_named_assay():
    assert "sensitivity 0.95 and specificity 0.999" in summary_of(epikit.run("model=pooling", "testing=pooled_pcr"))
