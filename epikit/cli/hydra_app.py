"""Hydra's part in a run: the output folder, its own record of the job, and the launchers."""

import copy
import os
import secrets
from collections.abc import Callable, Sequence
from pathlib import Path

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import run_job, setup_globals
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from epikit.config.files import SHIPPED
from epikit.config.overrides import unquoted
from epikit.cores import available_cores
from epikit.errors import ScenarioError
from epikit.tree import Tree, escaped

_FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")


class _Loader(ConfigLoaderImpl):
    """Hands Hydra each job's config as we composed it, so that no worker composes it again."""

    configs: dict[tuple[str, ...], Tree]

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        config = copy.deepcopy(master_config)
        OmegaConf.set_readonly(config.hydra, False)
        with open_dict(config):
            config.hydra.overrides.task = escaped(list(sweep_overrides))
            config.merge_with(escaped(self.configs[tuple(sweep_overrides)]))
        return config


class HydraApp:
    def __init__(
        self,
        overrides: Sequence[str],
        config_dir: Path | None,
        *,
        sweeping: bool,
        typed: Sequence[str] = (),
        config: Tree | None = None,
    ) -> None:
        """The folder's name may be made from the `typed` overrides, and from values of the job's `config`."""
        version.setbase("1.3")
        setup_globals()
        OmegaConf.register_new_resolver("run_id", lambda: secrets.token_hex(3), replace=True)
        search_path = create_config_search_path(f"file://{SHIPPED}")
        if config_dir:
            search_path.prepend("command-line", f"file://{config_dir}", SearchPathQuery(provider="schema"))
        self._loader = _Loader(search_path)
        try:
            lines = [_for_hydra(text, sweeping) for text in overrides]
            self.config = self._loader.load_configuration("launch", lines, RunMode.RUN)
            self.config.hydra.job.override_dirname = escaped(",".join(sorted(typed)))
            named = self.config
            if any("${" in line for line in lines):
                named = OmegaConf.create({"hydra": self.config.hydra, **escaped(config or {})})
            self.folder = Path(os.path.expanduser(named.hydra.run.dir)).absolute()  # noqa: PTH111 (Path may raise)
        except (HydraException, OmegaConfBaseException) as error:
            cause = " ".join(str(error).split("Config search path")[0].split("To append")[0].split())
            mend = (
                " Install epikit with its extra [cluster]."
                if "Could not find 'hydra/launcher/submitit" in cause
                else ""
            )
            raise ScenarioError(f"Hydra refuses its settings: {cause}{mend}") from None
        self.config.hydra.run.dir = self.config.hydra.sweep.dir = escaped(str(self.folder))
        self.config.hydra.mode = RunMode.MULTIRUN if sweeping else RunMode.RUN
        if self.config.hydra.launcher.get("n_jobs") == 0:
            raise ScenarioError("hydra.launcher.n_jobs is 0. Give a number of jobs, or -1 for all cores.")
        self._context = HydraContext(self._loader, Callbacks(self.config))
        nearest = next(path for path in (self.folder, *self.folder.parents) if os.path.lexists(path))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise ScenarioError(f"Results cannot be written in {nearest}. Choose a folder with hydra.run.dir=FOLDER.")

    @property
    def launches_in_process(self) -> bool:
        return str(self.config.hydra.launcher._target_).endswith("BasicLauncher")

    def cores_for_each(self, jobs: int) -> int | None:
        """So that jobs that run side by side do not together take more cores than there are."""
        launcher = self.config.hydra.launcher
        if "n_jobs" in launcher:
            from joblib import effective_n_jobs

            return max(1, available_cores() // min(jobs, effective_n_jobs(launcher.n_jobs)))
        return None if self.launches_in_process else launcher.get("cpus_per_task") or 1

    def record(self, overrides: Sequence[str], config: Tree) -> None:
        """Make a single run's folder, with Hydra's files in it."""
        self._loader.configs = {tuple(overrides): config}
        job = self._loader.load_sweep_config(self.config, list(overrides))
        run_job(lambda _: None, job, "hydra.run.dir", None, self._context, configure_logging=False)

    def launch(self, jobs: dict[tuple[str, ...], Tree], work: Callable[[int], None]) -> None:
        """Have the chosen launcher call `work` with each job's number, which also names its folder."""
        self._loader.configs = jobs
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=self._context, task_function=lambda _: work(HydraConfig.get().job.num), config=self.config
        )
        launcher.launch(list(jobs), initial_job_idx=0)


def _for_hydra(text: str, sweeping: bool) -> str:
    key, _, value = text.partition("=")
    key = key.lstrip("+")
    if key in _FOLDER_KEYS:
        if not unquoted(value):
            raise ScenarioError(f"{key} is empty. Name a folder.")
        # Either key names the folder, for a run and for a sweep alike.
        return f"hydra.run.dir={QuotedString(unquoted(value), Quote.single).with_quotes()}"
    if key.startswith(("hydra/launcher", "hydra.launcher")) and not sweeping:
        raise ScenarioError(f"{key} has no effect on a single run. Add -m, or remove it.")
    if key.startswith(("hydra/sweeper", "hydra.sweeper", "hydra.sweep.subdir")):
        raise ScenarioError(f"{key} is not supported: a sweep is a full grid, in numbered folders. Remove it.")
    return text
