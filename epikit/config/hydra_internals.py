"""Every private part of Hydra that we use. pyproject.toml pins Hydra's minor version because of them."""

from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig

__all__ = [
    "Callbacks",
    "ConfigRepository",
    "FileConfigSource",
    "Hydra",
    "LoaderWithSettings",
    "create_config_search_path",
    "create_defaults_list",
    "get_args_parser",
    "raise_if_failed",
]


class LoaderWithSettings(ConfigLoaderImpl):
    """Hydra's config loader, with more settings under `hydra`. They win over its files, and lose to typed overrides."""

    def __init__(self, search_path: ConfigSearchPath, settings: dict[str, Any]) -> None:
        super().__init__(search_path)
        self._extra_settings = settings

    def _compose_config_from_defaults_list(self, defaults: Any, repo: Any) -> DictConfig:
        config = super()._compose_config_from_defaults_list(defaults, repo)
        config.merge_with({"hydra": self._extra_settings})
        return config


def raise_if_failed(job: JobReturn) -> None:
    """Raise the error that ended a job, if any. The public `return_value` would print the overrides first."""
    if job.status != JobStatus.COMPLETED:
        raise job._return_value
