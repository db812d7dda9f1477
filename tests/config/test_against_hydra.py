"""We accept the overrides that stock Hydra accepts, and make the same configs and the same jobs of them."""

import ast

import pytest
from hydra import compose, initialize_config_dir
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from epikit.base.shipped import SHIPPED
from epikit.base.yaml_text import to_yaml
from epikit.config import hydra_internals
from epikit.config.compose import Composer
from epikit.config.labels import without_labels
from epikit.config.overrides import read_request
from tests.support import ROOT, write

COMPOSER = Composer()
OPTIONS = {group: COMPOSER.folders.get_group_options(group) for group in ("model", "population", "control", "task")}
OPTIONS |= {"testing": ["individual", "pooled", "antigen"], "example": ["boarding_school"]}
VALUES = ["1", "0.5", "2e3", "-3", "null", "true", "abc", "'a b'", "[1,2]", "${days}", "1_000"]
KEYS = ["r0", "seed", "population.size", "model.parameters.latent_days", "testing.every", "costs.test"]
MAPPINGS = ["{latent_days:3}", "{infectious_days:2,extra:1}"]


def overrides(values):
    choices = st.sampled_from(list(OPTIONS)).flatmap(lambda group: values(OPTIONS[group]).map(f"{group}={{}}".format))
    singles = st.builds("{}{}={}".format, st.sampled_from(["", "++"]), st.sampled_from(KEYS), values(VALUES))
    others = st.sampled_from(["~r0", "~population.infected", *(f"++model.parameters={own}" for own in MAPPINGS)])
    return st.lists(st.one_of(choices, singles, others), max_size=5)


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    """The shipped files, with a model's top-level keys where Hydra needs them."""
    folder = tmp_path_factory.mktemp("conf")
    for path in SHIPPED.rglob("*.yaml"):
        file = COMPOSER.folders.read(str(path.relative_to(SHIPPED)))
        header = f"# @package {file.package}\n" if file.package else ""
        write(
            folder / path.relative_to(SHIPPED),
            header + to_yaml(({"defaults": file.defaults} if file.defaults else {}) | file.body),
        )
    with initialize_config_dir(str(folder), version_base="1.3"):
        yield lambda typed: OmegaConf.to_container(compose("config", typed), resolve=True)


@settings(max_examples=40)
@given(typed=overrides(st.sampled_from))
def test_a_config_is_hydras(stock, typed):
    try:
        theirs = stock(typed)
    except HydraException:
        assume(False)  # we accept more than Hydra does, such as a new key without a +
    ours = COMPOSER.compose(read_request(typed, {}, sweeping=False).values)
    assert {key: value for key, value in ours.items() if key not in ("chosen", "labels")} == without_labels(theirs)[0]


@given(overrides(lambda values: st.lists(st.sampled_from(values), min_size=1, max_size=2, unique=True).map(",".join)))
def test_the_jobs_of_a_sweep_are_hydras(typed):
    # Hydra's sweeper escapes an interpolation, and no longer reads it as one.
    typed = list(
        {
            text.lstrip("+~").partition("=")[0]: text for text in [*typed, "days=range(1,6,2)"] if "$" not in text
        }.values()
    )
    (theirs,) = BasicSweeper.split_arguments(OverridesParser.create().parse_overrides(typed), None)
    theirs = [[text.removesuffix("=null") if text[0] == "~" else text for text in job] for job in theirs]
    assert read_request(typed, {}, sweeping=True).jobs() == [
        read_request(job, {}, sweeping=False).values for job in theirs
    ]


def test_one_module_uses_hydras_private_parts():
    users = [
        path.name for path in (ROOT / "epikit").rglob("*.py") if "hydra._internal" in path.read_text(encoding="utf-8")
    ]
    assert users == ["hydra_internals.py"]


def private_names(path):
    """Yield each private method that a file defines and each private attribute that it uses, and if it is of self."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.FunctionDef):
            name, of_self = node.name, True
        elif isinstance(node, ast.Attribute):
            name, of_self = node.attr, ast.unparse(node.value) == "self"
        else:
            continue
        if name.startswith("_") and not name.endswith("_"):  # __init__ and Hydra's _target_ are public
            yield name, of_self


def test_no_other_module_overrides_or_reads_a_private_member_of_hydras():
    classes = [value for value in vars(hydra_internals).values() if isinstance(value, type)]
    inheritable = {name for cls in classes if cls.__module__.startswith("hydra.") for name in dir(cls)}
    paths = [path for package in ("config", "cli") for path in (ROOT / "epikit" / package).glob("*.py")]
    uses = {
        (path.name, name)
        for path in paths
        for name, of_self in private_names(path)
        if name in inheritable or not (of_self or name == "_exit")  # os._exit is public
    }
    assert {file for file, _ in uses} == {"hydra_internals.py"}, uses
