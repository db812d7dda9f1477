"""Write the text of --help. The options that it lists come from the config folders and the registry of engines."""

from epikit.base.errors import ScenarioError
from epikit.config.files import Folders
from epikit.engines.registry import engine_names
from epikit.scenario.settings import GROUPS, STUDY_GROUPS

_OPENING = """\
epikit: which testing and isolation policy stops this outbreak, and at what cost?

Usage: epikit [-m] [--config-dir FOLDER] [key=value ...]

Examples
  epikit model=seiqr r0=10 control=strict
  epikit --app example=measles_school
  epikit -m r0=2,5,10 control=none,strict
  epikit control=strict control.isolate.at_infection=0.9 population.size=2e5
  epikit model=pooling population=shanghai
  epikit model=screening testing.every=3
  epikit -m model=school control=close_class,close_grade,close_school,trace
  epikit model=seiqr r0=3 population=shanghai testing=pooled 'control=[isolate,lockdown]'
  epikit model=screening task=search
  epikit example=boarding_school
  epikit experiment=campus_intervals
  epikit --config-dir my_conf model=measles r0=12
"""

_CLOSING = """\
Top-level keys
  r0, days, replicates, seed, threads, figures, stop_when_over, outbreak_size,
  measure_reproduction, compare_with_nothing, record_infections, start_date,
  title, assays, costs, uncertain, files, ask
  Keys inside a group are dotted, as in population.infected=50. --cfg job shows them.

Options
  -m, --multirun           run every combination of comma-separated values, and compare them
  --app, --port N          open a page with sliders for the study, or alone for the examples
  -cd, --config-dir DIR    a folder of your own model/, control/, ... files
  -cn, --config-name NAME  a main config other than config.yaml
  -c, --cfg job            print the composed config, and stop; also hydra or all, with -p KEY or --resolve
  -sc install=bash         print the code for completing keys and options with Tab
  hydra/launcher=joblib    with -m: run jobs side by side; submitit_slurm sends them to a cluster
  --config-path, --info, --hydra-help, --version, -h, --help

Results go to runs/<date>/<time>-<id>/, or to hydra.run.dir=FOLDER. runs/latest points at them.
python -m epikit.studies reproduces the three published studies."""


def help_text(folders: Folders) -> str:
    sections = [_OPENING]
    for group in (*GROUPS, *STUDY_GROUPS):
        options = {name: _description(folders, f"{group}/{name}") for name in folders.get_group_options(group)}
        if group == "engine":
            options = {name: options.get(name, "From another package.") for name in ["auto", *engine_names()]}
        lines = [f"  {name:<22} {description}".rstrip() for name, description in options.items()]
        if lines:
            sections.append("\n".join([f"{group}=", *lines, ""]))
    return "\n".join([*sections, _CLOSING])


def _description(folders: Folders, config_path: str) -> str:
    try:
        return folders.read(config_path).description if folders.config_exists(config_path) else ""
    except ScenarioError:
        return "(This file has a mistake: choose it to see which.)"
