"""Tables of draws, as other programs write them."""

import pytest

import epikit
from epikit.inputs.tables.reading import Reading
from epikit.tasks.uncertainty.draw_tables import read_draws
from tests.support import write

DATED = "r0,control.reduce.start\n2.1,2023-01-10\n2.7,2023-01-15\n"


def draws(folder, content, **config):
    table = read_draws(str(write(folder / "draws.csv", content)), Reading(), config)
    return {key: column.tolist() for key, column in table.columns.items()}


@pytest.mark.parametrize(
    "content",
    [
        ",r0\n0,2.1\n1,2.7\n",
        '"","r0"\n"1",2.1\n"2",2.7\n',
        '"";"r0"\n"1";2,1\n"2";2,7\n',
        '"r0"\n"1" 2.1\n"2" 2.7\n',
        "chain,draw,r0\n0,0,2.1\n0,1,2.7\n",
        ".chain,.iteration,.draw,r0\n1,1,1,2.1\n1,2,2,2.7\n",
        "# Stan\nlp__,accept_stat__,r0\n# Adaptation terminated\n-7.1,0.9,2.1\n-7.3,0.8,2.7\n",
        "chain,draw,\"('posterior', 'r0')\",\"('sample_stats', 'diverging')\"\n0,0,2.1,False\n0,1,2.7,False\n",
    ],
    ids=range(8),
)
def test_only_the_columns_of_keys_are_draws(folder, content):
    assert draws(folder, content) == {"r0": [2.1, 2.7]}


def test_dates_count_from_the_start_date(folder):
    assert draws(folder, DATED, start_date="2023-01-01")["control.reduce.start"] == [9, 14]


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("R0\n2.1\n2.7\n", "Rename the column to r0"),
        (DATED, "Set start_date"),
        ("r0\n2023-01-10\n2023-01-15\n", "no key that takes a date"),
        ("r0,control.reduce.start\n2.1,44936\n2.7,44941\n", "Excel's dates"),
        ("2.1\n2.7\n", "has no header"),
    ],
)
def test_a_table_that_cannot_be_used_gets_a_plain_hint(folder, content, advice):
    with pytest.raises(epikit.ScenarioError, match=advice):
        draws(folder, content)


@pytest.mark.parametrize(
    "content",
    [
        ",r0\ncount,1000\nmean,2\nstd,0.5\nmin,1\nmax,3\n",
        ",r0\n0,1.5\n1,2.5\nmean,2\nsd,0.5\n",
        ",r0\n0.025,1.5\n0.5,2\n0.975,2.5\n",
        '"","r0"\n"2.5%",1.5\n"97.5%",2.5\n',
        ",mean,sd,hdi_3%,hdi_97%\nr0,2,0.5,1,3\n",
    ],
    ids=range(5),
)
def test_a_summary_of_draws_is_refused(folder, content):
    with pytest.raises(epikit.ScenarioError, match="holds a summary"):
        draws(folder, content)
