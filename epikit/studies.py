"""Reproduce the published studies, and print each published figure beside ours.

python -m epikit.studies [seiqr] [pooling] [school] [population.contacts=FILE population.roster=FILE]
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError, suggestion
from epikit.base.tree import Tree
from epikit.cli.hydra_app import HydraApp
from epikit.cli.launch import Launch
from epikit.cli.main import with_short_messages
from epikit.config.compose import Composer
from epikit.report.common import canvas
from epikit.report.common.words import number, percent, table
from epikit.report.outbreak.figures import side_by_side
from epikit.report.views import view_of
from epikit.results.files import write_text
from epikit.results.folder import load
from epikit.results.jobs import is_sweep, one_job
from epikit.tasks import TASK_KEYS

_RECORDING_KEYS = ("population.contacts=", "population.roster=")
_GENERATED_SCHOOL_NOTE = """\
This is the generated school. For the real one, download the high-school files of 2013 from sociopatterns.org and add
  population.contacts=HighSchool2013_proximity_net.csv.gz population.roster=HighSchool2013_metadata.txt"""


def _median_curve(result: xr.Dataset) -> np.ndarray:
    """Return the median number infected on each day, over the runs that take off."""
    return np.median(result["infected"].values[result["takes_off"].values], axis=0)


# Statistics that the studies publish and that no view reports.
_STUDY_STATISTICS: dict[str, Callable[[xr.Dataset], str]] = {
    "outcome": lambda result: (
        f"takes off in {percent(float(result['takes_off'].mean()))}; median "
        f"{percent(float(result['attack_rate'].median()))} infected"
    ),
    "peak": lambda result: f"{_median_curve(result).max():.0f} on day {_median_curve(result).argmax()}",
    "short_runs": lambda result: percent(float((result["duration"] <= 15).mean())),
    "quarantines": lambda result: f"{float(result['total_quarantines'].mean()):.0f} on average",
    "at_ten": lambda result: number(float(result["tests_per_person"].sel(pool_size=10)), 5),
}


def _our_value(result: xr.Dataset, name: str, job: int) -> str:
    """Return epikit's value of a published statistic, as text. `job` is an index, used if the result is a sweep."""
    if is_sweep(result):
        result = one_job(result, {str(result["job_config"].dims[0]): job})
    if name in _STUDY_STATISTICS:
        return _STUDY_STATISTICS[name](result)
    return number(next(statistic.mean for statistic in view_of(result).statistics(result) if statistic.name == name), 5)


def _reproduce(study: Tree, composer: Composer, folder: Path, recording: list[str]) -> str:
    """Run a study's commands, and return its table of published values beside ours."""
    extra = ["population=recorded", *recording] if recording and study.get("takes_recording") else []
    results = {}
    for name, command in study["runs"].items():
        print(f"epikit {command}", file=sys.stderr)
        Launch.of(composer, [*command.split(), *extra, f"hydra.run.dir={folder / name}"]).run()
        results[name] = load(folder / name)
    if titles := study.get("side_by_side"):
        with canvas.style():
            figure = side_by_side({title: results[name] for name, title in titles.items()})
            canvas.save_figure(figure, folder / "side_by_side.png")
    rows = [
        [description, str(published), _our_value(results[run], statistic, job[0] if job else 0)]
        for description, published, run, statistic, *job in study["table"]
    ]
    blocks = [study["title"], table(["", "published", "epikit"], rows, labels=3), study.get("note", "")]
    if study.get("takes_recording") and not recording:
        blocks.append(_GENERATED_SCHOOL_NOTE)
    return "\n".join(filter(None, blocks))


def _run(arguments: Sequence[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return 0
    composer = Composer(tasks=TASK_KEYS)
    known = composer.folders.get_group_options("studies")
    recording = [text for text in arguments if text.startswith(_RECORDING_KEYS)]
    for_hydra = [text for text in arguments if text.startswith("hydra.run.dir=")]
    names = [text for text in arguments if text not in recording + for_hydra] or known
    if unknown := [name for name in names if name not in known]:
        raise ScenarioError(f"There is no study named {unknown[0]}. {suggestion(unknown[0], known)}")
    studies = {name: composer.folders.read(f"studies/{name}").body for name in names}
    if recording and not any(study.get("takes_recording") for study in studies.values()):
        raise ScenarioError("Only the school study takes a recording. Add school, or remove the files.")
    folder = HydraApp(for_hydra, sweeping=False).folder
    # The study that reads the user's files goes first, so that a wrong path is reported at once.
    order = sorted(names, key=lambda name: not studies[name].get("takes_recording"))
    texts = {name: _reproduce(studies[name], composer, folder / name, recording) for name in order}
    text = "\n\n".join([*(texts[name] for name in names), f"Each run's figures are under {folder}\n"])
    write_text(folder / "summary.txt", text)
    print(text, end="")
    return 0


def main(arguments: Sequence[str]) -> int:
    return with_short_messages(lambda: _run(arguments))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
