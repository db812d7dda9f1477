"""Any input gives a value or a ScenarioError, and nothing else."""

import contextlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from epikit.base.errors import ScenarioError
from epikit.base.yaml_text import from_yaml, to_yaml
from epikit.config.compose import Composer
from epikit.config.overrides import read_request
from epikit.inputs.people.calendar import Clock
from epikit.inputs.people.contacts import read_recording
from epikit.inputs.people.matrix import read_matrix
from epikit.inputs.people.pyramid import read_pyramid
from epikit.inputs.people.roster import completed, read_roster
from epikit.inputs.series.counts import read_series
from epikit.inputs.series.periods import periods_of
from epikit.inputs.tables.reading import File, Reading
from epikit.scenario.keys.formula import parse
from epikit.tasks import TASK_KEYS, prepare

TOKENS = [
    "a",
    "b.c",
    "x",
    "1",
    "0",
    "9e999",
    "0x1F",
    "9" * 400,
    ".5",
    " and ",
    " not ",
    *"+-*/()<>=,[]'#^%@:",
    "**",
    "\n",
    "\0",
]
formulas = st.text(max_size=30) | st.lists(st.sampled_from(TOKENS), max_size=12).map("".join)

_CELLS = """date day cases t i j id class age people minutes Total 2022-04-01 2022-04-02 1/4/22 13.4.2022 0-4 5-9 n/a
# x ² 0 1 2 3 20 -1 1.5 1,234 1e300 44652 1648422000 99999999999999999999 12:30 50% " 0000-00-00"""
CELLS = [*_CELLS.split(), ""]
tables = st.builds(
    lambda rows, separator: "\n".join(separator.join(row) for row in rows).encode(),
    st.integers(1, 4).flatmap(
        lambda width: st.lists(st.lists(st.sampled_from(CELLS), min_size=max(1, width - 1), max_size=width), max_size=6)
    ),
    st.sampled_from(",;\t "),
)
headers = st.sampled_from([b"", b"date,cases\n", b"t,i,j\n", b"t,day,i,j\n", b"age,people\n", b"id,class\n"])
starts = st.sampled_from([b"", b"PK\x03\x04", b"\x1f\x8b", b"\xff\xfe", b"\xd0\xcf\x11\xe0", b"sep=", b"PK\x05\x06"])
contents = st.builds(bytes.__add__, headers, tables) | st.builds(bytes.__add__, starts, st.binary(max_size=40))


@settings(max_examples=1500)
@given(formulas, st.booleans())
def test_the_formula_parser(text, condition):
    with contextlib.suppress(ScenarioError):
        value = parse(text, "key", condition=condition).evaluate({"a": 2, "b.c": 0})
        assert np.asarray(value).dtype.kind == ("b" if condition else "f")


@settings(max_examples=2500)
@given(contents)
def test_the_table_reader(content):
    file = File("any", content, Reading())
    with contextlib.suppress(ScenarioError):
        assert (periods_of(read_series(file, None, "column"), None, False, "task").counts >= 0).all()
    with contextlib.suppress(ScenarioError):
        assert read_pyramid(file).people.sum() > 0
    with contextlib.suppress(ScenarioError):
        assert read_matrix(file, ("0-4", "5-9")).contacts.shape == (2, 2)
    with contextlib.suppress(ScenarioError):
        assert completed(read_roster(file)).people
    with contextlib.suppress(ScenarioError):
        assert (read_recording(file, None, 20, Clock(), None).seconds > 0).all()


names = st.text(max_size=6) | st.sampled_from(["NO", "on", "010", "1e3", "null", "1_0", "true", "2022-04-01", "1:30"])
plain = (
    st.none()
    | st.booleans()
    | st.integers(-(10**18), 10**18)
    | st.floats(allow_nan=False, allow_infinity=False)
    | names
)


@settings(max_examples=300)
@given(
    st.dictionaries(
        names,
        st.recursive(
            plain, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3), max_leaves=6
        ),
    )
)
def test_a_stored_config_reads_back_as_it_was(config):
    assert from_yaml(to_yaml(config), "stored") == config


KEYS = """r0 days seed start_date engine model population control testing task files chosen model.kind model.parameters
model.initial model.search model.compartments.I model.compartments.I.infectiousness model.transitions.onset.to
model.transitions.onset.from population.infected population.size population.cases testing.pool_size testing.start
control.reduce control.reduce.layers control.isolate.daily task.vary task.vary.control task.goal task.choices"""
VALUES = """null 0 -1 1e99 2.5 x '' true [] [1,2] [[1]] {} {a:1} {low:0,high:1} {a:{}} ${r0} ${ ??? range(2)
2022-04-01 a/b"""


@settings(max_examples=1500)
@given(
    st.sampled_from(["testing=pooled", "task=search", "population=ages", "model=pooling"]),
    st.lists(
        st.tuples(st.sampled_from(KEYS.split()), st.sampled_from(VALUES.split())).map("=".join), min_size=1, max_size=2
    ),
)
def test_overrides(base, overrides):
    with contextlib.suppress(ScenarioError):
        request = read_request([base, "control=[strict,lockdown]", *overrides], {}, sweeping=False, tasks=TASK_KEYS)
        assert prepare(Composer(tasks=TASK_KEYS).compose(request.values)).engine.name
