"""Run jobs through Hydra, which handles its own settings, the output folder, job records, callbacks and launchers."""

import copy
import os
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import version
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import run_job, setup_globals
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from epikit.base.cores import available_cores
from epikit.base.errors import ScenarioError
from epikit.base.shipped import SHIPPED
from epikit.base.tree import Tree, escaped, value_at
from epikit.config.files import CHOICES
from epikit.config.hydra_internals import Callbacks, LoaderWithSettings, create_config_search_path, raise_if_failed
from epikit.config.overrides import is_for_hydra, unquoted

_FOLDER_KEYS = ("run", "sweep")  # as in hydra.run.dir and hydra.sweep.dir
# Settings of Hydra's that cannot be changed: the value that each must keep, and what to do instead.
_NOT_SUPPORTED: dict[str, tuple[Any, str]] = {
    "sweep.subdir": ("${hydra.job.num}", "A sweep's jobs have numbered folders."),
    "sweeper.max_batch_size": (None, "All jobs are launched together."),
    "searchpath": ([], "Use --config-dir."),
}


class Loader(LoaderWithSettings):
    """A config loader that lets Hydra compose its own settings, and takes the job's config from us."""

    def __init__(self, config_dirs: Sequence[Path], from_files: Tree) -> None:
        """`from_files` holds what the chosen files have under the key `hydra`."""
        version.setbase("1.3")
        setup_globals()
        OmegaConf.register_new_resolver("run_id", lambda: secrets.token_hex(3), use_cache=True, replace=True)
        search_path = create_config_search_path(f"file://{SHIPPED}")
        for folder in config_dirs:
            search_path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="main"))
        super().__init__(search_path, {key: value for key, value in from_files.items() if key != CHOICES})
        self._from_files = from_files
        # Callers set this to a function from a job's overrides to its config.
        self.job_config: Callable[[Sequence[str]], Tree] = lambda overrides: {}

    def settings(self, overrides: Sequence[str]) -> DictConfig:
        """Compose Hydra's own settings from the files' choices and these overrides. Refuse what we do not support."""
        chosen = [f"{group}={option}" for group, option in self._from_files.get(CHOICES, {}).items()]
        typed_keys = {text.partition("=")[0] for text in overrides}
        chosen = [text for text in chosen if text.partition("=")[0] not in typed_keys]
        for text in [*chosen, *overrides]:
            if text.lstrip("+").startswith("hydra/sweeper") and not text.endswith("=basic"):
                raise ScenarioError(f"{text} is not supported: a sweep is a full grid. To optimise, use task=search.")
        config = super().load_configuration("launch", [*chosen, *map(_with_folder_quoted, overrides)], RunMode.RUN)
        plain: Any = OmegaConf.to_container(config.hydra)
        for key, (required, instead) in _NOT_SUPPORTED.items():
            if value_at(plain, key) != required:
                raise ScenarioError(f"hydra.{key} is not supported. {instead}")
        return config

    def load_configuration(self, config_name: str | None, overrides: list[str], *_: Any, **__: Any) -> DictConfig:
        job_overrides = [text for text in overrides if not is_for_hydra(text)]
        return self.load_sweep_config(self.settings(list(filter(is_for_hydra, overrides))), job_overrides)

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        config = copy.deepcopy(master_config)
        OmegaConf.set_readonly(config.hydra, False)
        with open_dict(config):
            config.hydra.overrides.task = escaped(list(sweep_overrides))
            config.merge_with(self.job_config(sweep_overrides))
        return config


def _with_folder_quoted(text: str) -> str:
    """Quote the value of an override that names the output folder, so that users need not."""
    key, _, value = text.partition("=")
    if key.lstrip("+") not in (f"hydra.{kind}.dir" for kind in _FOLDER_KEYS):
        return text
    if not unquoted(value):
        raise ScenarioError(f"{key} is empty. Name a folder.")
    return f"{key.lstrip('+')}={QuotedString(unquoted(value), Quote.single).with_quotes()}"


@contextmanager
def hydra_errors_as_scenario_errors() -> Iterator[None]:
    """Shorten an error of Hydra's or OmegaConf's to its cause, and raise it as a ScenarioError."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        message = str(error) or str(error.__context__).splitlines()[0]
        cause = " ".join(message.split("Config search path")[0].split("To append")[0].split())
        if "Could not find 'hydra/launcher/submitit" in cause:
            cause += " Install epikit with its extra [cluster]."
        raise ScenarioError(f"Hydra refuses its settings: {cause}") from None


class HydraApp:
    """Hydra, set up for one run or one sweep. `folder` is where the results go."""

    def __init__(
        self,
        overrides: Sequence[str],
        config_dirs: Sequence[Path] = (),
        *,
        sweeping: bool,
        typed: Sequence[str] = (),
        config: Tree | None = None,
        from_files: Tree | None = None,
    ) -> None:
        """Compose Hydra's settings from its `overrides`, and check that the output folder can be written.

        The folder's name may be made from the job's `typed` overrides, and from values of its `config`.
        """
        for text in overrides:
            if not sweeping and text.lstrip("+").startswith(("hydra/launcher", "hydra.launcher", "hydra.sweeper")):
                raise ScenarioError(f"{text.partition('=')[0]} has no effect on a single run. Add -m, or remove it.")
        self._loader, self._typed = Loader(config_dirs, from_files or {}), list(typed)
        # Either key names the folder, for a run and for a sweep alike. A typed key wins over one in a file,
        # and then the key that matches the mode wins over the other.
        kinds = ("sweep", "run") if sweeping else ("run", "sweep")
        given = [kind for kind in kinds if any(text.lstrip("+").startswith(f"hydra.{kind}.dir=") for text in overrides)]
        given += [kind for kind in kinds if value_at(from_files, f"{kind}.dir")]
        with hydra_errors_as_scenario_errors():
            self.config = self._loader.settings(overrides)
            self.config.hydra.job.override_dirname = escaped(",".join(sorted(typed)))
            with_job_values = self.config
            if given:
                with_job_values = OmegaConf.create({"hydra": self.config.hydra, **escaped(config or {})})
            folder = with_job_values.hydra[(given or kinds)[0]].dir
            self.folder = Path(os.path.expanduser(folder)).absolute()  # noqa: PTH111 (Path may raise)
            self.config.hydra.run.dir = self.config.hydra.sweep.dir = escaped(str(self.folder))
            self.config.hydra.mode = RunMode.MULTIRUN if sweeping else RunMode.RUN
            self._context = HydraContext(self._loader, Callbacks(self.config))
        if self.config.hydra.launcher.get("n_jobs") == 0:
            raise ScenarioError("hydra.launcher.n_jobs is 0. Give a number of jobs, or -1 for all cores.")
        nearest_existing = next(path for path in (self.folder, *self.folder.parents) if os.path.lexists(path))
        if not nearest_existing.is_dir() or not os.access(nearest_existing, os.W_OK):
            raise ScenarioError(
                f"Results cannot be written in {nearest_existing}. Choose a folder with hydra.run.dir=FOLDER."
            )

    @property
    def launches_in_process(self) -> bool:
        return str(self.config.hydra.launcher._target_).endswith("BasicLauncher")

    @property
    def has_callbacks(self) -> bool:
        return bool(self.config.hydra.callbacks)

    def cores_for_each(self, jobs: int) -> int | None:
        """Return the cores for each job, so that jobs that run side by side take no more than there are.

        It is None if the jobs run one after another in this process.
        """
        launcher = self.config.hydra.launcher
        if "n_jobs" in launcher:
            from joblib import effective_n_jobs

            return max(1, available_cores() // min(jobs, effective_n_jobs(launcher.n_jobs)))
        return None if self.launches_in_process else launcher.get("cpus_per_task") or 1

    def _with_job_config(self, config: Tree) -> DictConfig:
        """Return Hydra's settings and a job's config as one, which is what callbacks expect."""
        self._loader.job_config = lambda overrides: escaped(config)
        return self._loader.load_sweep_config(self.config, self._typed)

    def run(self, config: Tree, work: Callable[[], str]) -> str:
        """Call `work` as a single run in its folder, and return the text that it returns."""
        job, callbacks = self._with_job_config(config), self._context.callbacks
        callbacks.on_run_start(config=job, config_name=job.hydra.job.config_name)
        outcome = run_job(lambda _: work(), job, "hydra.run.dir", None, self._context, configure_logging=False)
        callbacks.on_run_end(config=job, config_name=job.hydra.job.config_name, job_return=outcome)
        raise_if_failed(outcome)
        return str(outcome.return_value)

    @contextmanager
    def sweeping(self, config: Tree) -> Iterator[None]:
        """Call Hydra's callbacks before a sweep's jobs, and after they have been merged."""
        for_callbacks = self._with_job_config(config) if self.has_callbacks else self.config
        self._context.callbacks.on_multirun_start(config=for_callbacks, config_name=for_callbacks.hydra.job.config_name)
        yield
        self._context.callbacks.on_multirun_end(config=for_callbacks, config_name=for_callbacks.hydra.job.config_name)

    def launch(
        self, jobs: list[list[str]], config_of: Callable[[Sequence[str]], Tree], work: Callable[[int], str]
    ) -> None:
        """Have the chosen launcher call `work` with each job's number, which also names its folder.

        Each job gets a copy of both functions, so they must hold nothing of the others.
        """
        self._loader.job_config = config_of
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=self._context, task_function=lambda _: work(HydraConfig.get().job.num), config=self.config
        )
        launcher.launch(jobs, initial_job_idx=0)
