"""A config's values, and where each comes from."""

import functools
import re
from collections.abc import Collection, Iterator

import yaml

from epikit.base.shipped import SHIPPED
from epikit.base.tree import Tree, dotted, is_under, label
from epikit.base.yaml_text import from_yaml
from epikit.scenario.settings import PIECES, STUDY_GROUPS

_GROUPS = (*PIECES, "task", *STUDY_GROUPS)
_NOT_INPUTS = re.compile(r"chosen|figures|threads|task\.choices|model\.(note|search)|.*\.(role|from)$")
_LONGEST = 200


def inputs(config: Tree, varied: Collection[str]) -> dict[str, tuple[str, str]]:
    """By key, the value and its source. A shipped file is named only if the value is still that file's."""
    chosen = config.get("chosen") or {}
    shipped: dict[tuple[str, str], str] = {}
    for group in _GROUPS:
        for option in re.findall(r"[\w-]+", label(chosen.get(group) or "")):
            shipped |= _stated_in(group, option)
    found = {}
    for key, value in dotted(config):
        if value not in (None, {}) and not _NOT_INPUTS.match(key) and not is_under(key, varied):
            text = label(value)
            typed = is_under(key, chosen.keys() - _GROUPS)
            source = "set for this run" if typed else shipped.get((key, text), "")
            found[key] = (text[:_LONGEST] + "…" * (len(text) > _LONGEST), source)
    return found


@functools.cache
def _stated_in(group: str, option: str) -> dict[tuple[str, str], str]:
    """By key and value, the file and the comment on that line."""
    path = SHIPPED / group / f"{option}.yaml"
    if not path.is_file():
        return {}
    text = path.read_text(encoding="utf-8")
    tree, lines = from_yaml(text, path.name) or {}, text.splitlines()
    found: dict[tuple[str, str], str] = {}
    for other in (item for item in tree.pop("defaults", ()) if isinstance(item, str)):
        found |= _stated_in(group, other)
    places = dict(_lines_of(yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))))
    for key, value in dotted(tree):
        comment = lines[places[key]].partition("  # ")[2] if key in places else ""
        source = f"{group}={option}" + f": {comment}" * bool(comment)
        found |= {(prefix + key, label(value)): source for prefix in ("", f"{group}.")}
    return found


def _lines_of(node: yaml.Node | None, prefix: str = "") -> Iterator[tuple[str, int]]:
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        yield prefix + key.value, key.start_mark.line
        yield from _lines_of(value, f"{prefix}{key.value}.")
