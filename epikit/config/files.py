"""Find and read config files."""

import functools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from epikit.base.errors import ScenarioError
from epikit.base.shipped import SHIPPED
from epikit.base.tree import Tree, label
from epikit.base.yaml_text import from_yaml
from epikit.config.hydra_internals import ConfigRepository, FileConfigSource
from epikit.inputs.tables.text import decode, read_bytes
from epikit.scenario.settings import TOP_LEVEL_KEYS

CHOICES = "choices"  # under hydra: the options that files choose for its groups, such as hydra/launcher


@dataclass(frozen=True)
class ConfigFile:
    """A parsed YAML file of a config folder."""

    body: Tree
    defaults: Any  # its defaults list, without Hydra's own groups
    package: str | None  # the key under which the body goes, from a "# @package" header
    description: str  # its first comment, which --help shows
    hydra_choices: dict[str, str]  # the options that it chooses for Hydra's own groups
    guessed_encoding: str | None


class Folder(FileConfigSource):
    """A config folder whose files are read by our own rules for encodings and names."""

    encoding: str | None = None  # of the files that are not UTF-8

    def is_config(self, config_path: str) -> bool:
        return self._find(config_path) is not None

    def is_group(self, config_path: str) -> bool:
        """Tell whether this is a subfolder.

        This is asked of every key that is set, and Hydra's version first resolves every link in the path.
        """
        return os.path.isdir(f"{self.path}/{config_path}")  # noqa: PTH112

    def _find(self, config_path: str) -> Path | None:
        stem = config_path.removesuffix(".yaml").removesuffix(".yml")
        paths = (Path(self.path, stem + suffix) for suffix in (".yaml", ".yml"))
        return next(filter(os.path.isfile, paths), None)

    def read(self, config_path: str) -> ConfigFile:
        path = self._find(config_path)
        assert path is not None
        return _parse(read_bytes(path), str(path), config_path.startswith("model/"), self.encoding)

    def load_config(self, config_path: str) -> ConfigResult:
        """Give Hydra only the file's defaults list and package, since we merge the bodies ourselves."""
        file = self.read(config_path)
        config = OmegaConf.create({} if file.defaults is None else {"defaults": file.defaults})
        return ConfigResult(self.provider, self.path, config, {"package": file.package})


class Folders(ConfigRepository):
    """The user's config folders, then the shipped one: a user's file wins over a shipped file of the same name."""

    def __init__(self, config_dirs: Sequence[Path]) -> None:
        for path in config_dirs:
            if not path.is_dir():
                raise ScenarioError(f"The config folder {path} does not exist. Check the path.")
        self.folders = [Folder("epikit", f"file://{path}") for path in (*config_dirs, SHIPPED)]
        self.sources = list(self.folders)

    def use_encoding(self, encoding: str | None) -> None:
        for folder in self.folders:
            folder.encoding = encoding

    def read(self, config_path: str) -> ConfigFile:
        return next(folder for folder in self.folders if folder.is_config(config_path)).read(config_path)


@functools.lru_cache(maxsize=256)
def _parse(content: bytes, source: str, is_model: bool, encoding: str | None) -> ConfigFile:
    text, guessed_encoding = decode(content, source, encoding)
    if guessed_encoding not in (None, "gb18030", "cp1252"):
        raise ScenarioError(f"{source} may be in {guessed_encoding}. Save it as UTF-8, or set files.encoding.")
    # Text copied from a web page may have non-breaking spaces, and Markdown's fences around it.
    text = re.sub(r"(?m)^```.*", "", text.replace("\xa0", " "))
    body = from_yaml(text, source) or {}
    if not isinstance(body, dict):
        raise ScenarioError(f"{source} must hold lines of the form 'key: value'.")
    defaults, hydra_choices = _split_off_hydra_choices(body.pop("defaults", None))
    header = re.match(r"(?:\s*(?:#.*|---)\n)*?\s*#\s*@package\s+(\S+)", text)
    package = header[1] if header else None
    if is_model and package is None:
        # The plain form of a model file may also state top-level keys, such as its usual r0.
        top_level = {key: value for key, value in body.items() if key in (*TOP_LEVEL_KEYS, "hydra")}
        model = {key: value for key, value in body.items() if key not in top_level}
        body, package = {"model": model} | top_level, "_global_"
    comment = re.search(r"^# (?!@)(.*)", text, re.MULTILINE)
    return ConfigFile(body, defaults, package, comment[1] if comment else "", hydra_choices, guessed_encoding)


def _split_off_hydra_choices(defaults: Any) -> tuple[Any, dict[str, str]]:
    """Split a defaults list into the job's entries and the choices for Hydra's own groups, which are composed apart."""
    if not isinstance(defaults, list):
        return defaults, {}
    job_entries, hydra_choices = [], {}
    for entry in defaults:
        is_choice = isinstance(entry, dict) and len(entry) == 1
        match = re.fullmatch(r"(override )?/?(hydra/.+)", next(iter(entry))) if is_choice else None
        if match:
            is_override, group = match.groups()
            hydra_choices[group if is_override else f"+{group}"] = label(*entry.values())
        else:
            job_entries.append(entry)
    return job_entries, hydra_choices
