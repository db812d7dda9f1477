"""Users' text stays text in every output."""

import io

import pandas as pd
import pytest

import epikit
from epikit.base.yaml_text import from_yaml, to_yaml
from epikit.report.common import canvas
from epikit.results.files import save
from tests.support import MEASLES, write

LABELS = ["=1+1", "+a", "-b", "@c", "$x^$", "[red]d", "${oc.env:HOME}", "NO", "010", "_e", "上海"]


def test_labels_from_a_file_reach_every_output_unchanged(command, folder):
    write(folder / "人口 (2022).csv", "group,people\n" + "".join(f"{label},100\n" for label in LABELS))
    status, out, err = command("population=ages", "population.pyramid=人口 (2022).csv", "replicates=5")
    result = epikit.load("runs/latest")
    assert (status, err) == (0, "")
    assert result["group"].values.tolist() == LABELS
    assert all(f" {label} 100 " in out for label in LABELS)
    sheet = pd.read_csv("runs/latest/groups.csv", dtype=str, keep_default_na=False)
    assert sheet["group"].tolist() == [f"'{label}" for label in LABELS[:4]] + LABELS[4:]
    assert out.count("No installed font has") == (canvas._font_with(frozenset("上海")) is None)


def test_a_font_that_has_the_characters_is_used():
    figure, (axes,) = canvas.panels()
    axes.set_title("\u2a0c\u23b0")  # not in the usual font, but in STIX, which comes with Matplotlib
    assert canvas.prepare_text(figure) == ""
    figure.savefig(io.BytesIO())  # a missing glyph would warn


def test_compartments_keep_names_that_yaml_or_matplotlib_would_change(command, folder):
    text = MEASLES.replace("E:", "NO:").replace(" E,", " NO,").replace(" I:", " 010:").replace(" I,", " 010,")
    write(folder / "mine/model/odd.yaml", text.replace("R:", "_on:").replace("D:", "$a^$:"))
    assert command("-cd", "mine", "model=odd", "model.initial=010", "replicates=3")[0] == 0
    names = ["S", "NO", "010", "_on", "$a^$"]
    assert epikit.rerun("runs/latest")["compartment"].values.tolist() == names
    legend = epikit.plot(epikit.load("runs/latest"), "compartments").axes[0].get_legend()
    assert [text.get_text().partition(" (")[2] for text in legend.get_texts()] == [f"{name})" for name in names]


@pytest.mark.parametrize("name", ["a b", "a(1)[x]", "上海", "données,1", "it's", "~/home"])
def test_paths_need_no_quotes_as_input_or_as_output(command, folder, monkeypatch, name):
    monkeypatch.setenv("HOME", str(folder))
    write(folder / name.removeprefix("~/") / "in.csv", "date,cases\n2022-04-01,5")
    assert (
        command("model=pooling", f"population.cases={name}/in.csv", f"hydra.run.dir={name}/out", "figures=false")[0]
        == 0
    )
    monkeypatch.chdir(folder.parent)
    assert epikit.rerun(folder / name.removeprefix("~/") / "out")["cases"] == 10


def test_someone_elses_result_runs_no_code_and_reads_no_variable(folder, monkeypatch):
    monkeypatch.setenv("SECRET", "hidden")
    result = epikit.run(replicates=1)
    config = from_yaml(result.attrs["config"], "")
    config["model"]["note"] = "${oc.env:SECRET}"
    save(result.assign_attrs(config=to_yaml(config)), folder / "result.nc")
    assert epikit.rerun(folder).attrs["notes"].splitlines()[0] == "${oc.env:SECRET}"
    with pytest.raises(epikit.ScenarioError, match="tags are not read"):
        epikit.rerun(result.assign_attrs(config="r0: !!python/object/apply:os.mkdir [made]"))
    assert not (folder / "made").exists()
