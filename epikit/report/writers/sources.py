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
_NOT_INPUTS = re.compile(
    r"chosen|labels|title|compare_with_nothing|figures|threads|task\.choices|model\.(note|search)|.*\.(role|from|label)$"
)
_LONGEST = 200


def inputs(config: Tree, varied: Collection[str]) -> dict[str, tuple[str, str]]:
    """Return each key's value and source. A shipped file is named only if the value is still that file's."""
    chosen = config.get("chosen") or {}
    shipped: dict[tuple[str, str], str] = {}
    for group in _GROUPS:
        for option in re.findall(r"[\w-]+", label(chosen.get(group) or "")):
            shipped |= _stated_in(group, option)
    by_key = {}
    for key, value in dotted(config):
        if value not in (None, {}) and not _NOT_INPUTS.match(key) and not is_under(key, varied):
            text = label(value)
            overridden = is_under(key, chosen.keys() - _GROUPS)
            source = "set for this run" if overridden else shipped.get((key, text), "")
            if len(text) > _LONGEST:
                text = text[:_LONGEST] + "…"
            by_key[key] = (text, source)
    return by_key


@functools.cache
def _stated_in(group: str, option: str) -> dict[tuple[str, str], str]:
    """Return the source of each (key, value) in a shipped file: the option's name, and that line's comment."""
    path = SHIPPED / group / f"{option}.yaml"
    if not path.is_file():
        return {}
    text = path.read_text(encoding="utf-8")
    tree, lines = from_yaml(text, path.name) or {}, text.splitlines()
    sources: dict[tuple[str, str], str] = {}
    for other in (entry for entry in tree.pop("defaults", ()) if isinstance(entry, str)):
        sources |= _stated_in(group, other)
    line_numbers = dict(_lines_of(yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))))
    for key, value in dotted(tree):
        comment = lines[line_numbers[key]].partition("  # ")[2] if key in line_numbers else ""
        source = f"{group}={option}: {comment}" if comment else f"{group}={option}"
        sources |= {(prefix + key, label(value)): source for prefix in ("", f"{group}.")}
    return sources


def _lines_of(node: yaml.Node | None, prefix: str = "") -> Iterator[tuple[str, int]]:
    """Yield each dotted key of a YAML mapping, with the index of its line."""
    if not isinstance(node, yaml.MappingNode):
        return
    for key, value in node.value:
        yield prefix + key.value, key.start_mark.line
        yield from _lines_of(value, f"{prefix}{key.value}.")
