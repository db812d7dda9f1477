import datetime

import numpy as np
import pytest

import epikit
from epikit.base.tree import value_at
from epikit.base.yaml_text import from_yaml, to_yaml
from epikit.config.compose import Composer
from epikit.config.overrides import read_request
from epikit.scenario.keys.composition import CompositionRules, Varied
from tests.support import MEASLES, python, refusal, sir, write

pytestmark = pytest.mark.quick


def compose(*overrides, config_dir=None, **values):
    return Composer(config_dir).compose(read_request(overrides, values, sweeping=False).values)


def test_a_model_brings_defaults_and_the_user_wins():
    assert compose("model=sir")["r0"] == 2
    assert compose("r0=3", "model=sir")["r0"] == 3


def test_a_users_file_wins_over_a_shipped_one(tmp_path):
    write(tmp_path / "model/seir.yaml", MEASLES)
    assert "D" in compose(model="seir", config_dir=tmp_path)["model"]["compartments"]


def test_a_users_file_can_build_on_a_shipped_one(tmp_path):
    write(tmp_path / "control/lax.yaml", "defaults: [strict]\nisolate: {at_infection: 0.1}")
    write(tmp_path / "model/slow.yaml", "defaults: [seir, override /control: lax]\nparameters: {latent_days: 9}")
    config = compose(model="slow", config_dir=tmp_path)
    assert config["model"]["parameters"] == {"latent_days": 9, "infectious_days": 5}
    assert config["control"]["isolate"]["at_infection"] == 0.1
    assert config["chosen"]["control"] == "lax"


def test_an_edited_file_is_read_again(tmp_path):
    for days in (3, 4):
        write(tmp_path / "model/mine.yaml", f"{MEASLES}days: {days}")
        assert compose(model="mine", config_dir=tmp_path)["days"] == days


def test_listed_controls_add_up_in_either_order():
    for order in (["strict", "isolate"], ["isolate", "strict"]):
        isolate = compose(control=order)["control"]["isolate"]
        assert (isolate["at_infection"], isolate["at_onset"], isolate["daily"]["latent"]) == (0.75, 1, 0.9)


@pytest.mark.parametrize(
    ("key", "keywords"),
    [
        ("control.reduce.by", {"control": {"reduce": {"by": 0.9, "start": 5}}}),
        ("costs.test", {"costs": {"test": 0.9}}),
        ("model.parameters.recovery", {"model": sir(rate="recovery") | {"parameters": {"recovery": 0.9}}}),
    ],
)
def test_a_swept_key_wins_over_a_mapping_that_holds_it(key, keywords):
    request = read_request([f"{key}=0.2,0.5", "seed=1,2"], keywords, sweeping=True)
    assert list(request.swept) == [key, "seed"]
    assert [value_at(Composer().compose(job), key) for job in request.jobs()] == [0.2, 0.2, 0.5, 0.5]


def test_interpolation_sees_the_overrides():
    assert compose("seed=${days}", "days=7")["seed"] == 7


def test_any_task_can_declare_its_varied_keys_paths_and_texts(folder):
    varied = Varied("task.over", choices_at="task.each")
    tasks = {"rank": CompositionRules(varied=(varied,), paths=("task.table",), texts=("task.by",))}
    write(folder / "table.csv", "")

    def composed(*typed):
        request = read_request(["task.kind=rank", *typed], {}, sweeping=False, tasks=tasks)
        return Composer(tasks=tasks).compose(request.values)["task"]

    task = composed("task.over.control=none,strict", "task.table=table.csv", "task.by=[a],b")
    assert task["each"]["control=strict"]["control"] == compose("control=strict")["control"]
    assert (task["table"], task["by"]) == (str(folder / "table.csv"), "[a],b")
    with pytest.raises(epikit.ScenarioError, match="would not follow days"):
        composed("task.over.days=5,6", "seed=${days}")


def test_python_values_become_plain_ones():
    config = compose(r0=np.float32(2), days=np.int64(3), start_date=datetime.date(2022, 3, 1))
    assert from_yaml(to_yaml(config), "") == config


def test_a_size_may_be_typed_as_a_float():
    assert epikit.run("population.size=2.4e7", replicates=1, days=1)["people"][0, 0].sum() == 24_000_000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: [1\nb: 2", "mine.yaml, line 2: this is not YAML"),
        (MEASLES + "parameters: {}", "line 12: parameters is written twice"),
        (MEASLES + "intial: E", "model.intial is not a key. Did you mean initial?"),
        (MEASLES.replace("days: 8,", "days: 8,5,"), "line 7: a number has a comma"),
        ("- a", "must hold lines"),
        ("defaults: [nothing]", "defaults list cannot be followed"),
        ("a: &a [*a]", "too large or too deeply nested"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, text, message):
    write(tmp_path / "model/mine.yaml", text)
    assert message in refusal(model="mine", config_dir=tmp_path)


def test_it_runs_inside_another_hydra_application(tmp_path):
    application = """
import hydra, epikit
from hydra.core.hydra_config import HydraConfig

@hydra.main(version_base=None)
def main(config):
    print(epikit.run(days=config.days, replicates=1).sizes["day"], HydraConfig.get().job.name)

main()
"""
    done = python(write(tmp_path / "theirs.py", application), "+days=4", cwd=tmp_path)
    assert done.stdout.split() == ["5", "theirs"]
