"""Write plain values as YAML, and read them back."""

import functools
import re
from typing import Any

import yaml

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.base.remembered import remembered

_WHOLE = re.compile(r"[-+]?(0|[1-9][0-9_]{0,30})")
_DECIMAL = re.compile(r"[-+]?((0|[1-9][0-9_]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORD = re.compile(r"[a-z][a-z0-9_]{0,60}")
_NESTED = (dict, list, tuple)
_MAPPING, _SEQUENCE = (yaml.MappingStartEvent, yaml.MappingEndEvent), (yaml.SequenceStartEvent, yaml.SequenceEndEvent)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False, "True": True, "False": False}


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """A YAML dumper that quotes any text that `from_yaml` would take for a number."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(_DECIMAL.pattern + "$"), "-+.0123456789")


def to_yaml(tree: Any) -> str:
    """Return what `yaml.dump` would, in a fraction of the time.

    Speed matters because every result holds its config. One config is mostly like the last, so the text of each
    top-level key is cached, and so are the YAML events of each word.
    """
    if isinstance(tree, dict) and any(isinstance(value, _NESTED) for value in tree.values()):
        return "".join(_entry_text(key, value) for key, value in tree.items())
    return _emitted(tree)


@remembered(256)
def _entry_text(key: Any, value: Any) -> str:
    if type(value) in (int, float) and _WORD.fullmatch(str(key)) and _scalar_event(key).implicit[0]:
        return f"{key}: {_scalar_event(value).value}\n"
    return _emitted({key: value}, as_block=True)


def _emitted(tree: Any, *, as_block: bool = False) -> str:
    """Write a tree as YAML. A list or mapping of plain values takes one line, unless it is the root and `as_block`."""
    events: list[yaml.Event] = [yaml.StreamStartEvent(), yaml.DocumentStartEvent()]

    def add(node: Any) -> None:
        if not isinstance(node, _NESTED):
            events.append(_scalar_event(node))
            return
        children = [child for pair in node.items() for child in pair] if isinstance(node, dict) else node
        start, end = _MAPPING if isinstance(node, dict) else _SEQUENCE
        is_block = (as_block and node is tree) or any(isinstance(child, _NESTED) for child in children)
        events.append(start(None, None, True, flow_style=not is_block))
        for child in children:
            add(child)
        events.append(end())

    add(tree)
    return str(yaml.emit([*events, yaml.DocumentEndEvent(), yaml.StreamEndEvent()], Dumper=_Dumper, allow_unicode=True))


@functools.lru_cache(maxsize=4096, typed=True)
def _scalar_event(value: Any) -> yaml.ScalarEvent:
    dumper = _Dumper(None)
    node = dumper.represent_data(value)
    # Whether a reader would infer the right type without a tag: for the plain form, and for the quoted one.
    untagged = [node.tag == dumper.resolve(yaml.ScalarNode, node.value, (plain, not plain)) for plain in (True, False)]
    return yaml.ScalarEvent(None, node.tag, (untagged[0], untagged[1]), node.value, style=node.style)


def from_yaml(text: str, source: str) -> Any:
    """Parse YAML into plain values, building no objects.

    Keys are always text, and so are `NO`, `on` and `010`: YAML 1.1 would turn such names
    into booleans and octal numbers. A key written twice is refused.
    """
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "Indent with spaces, not tabs." if "\\t" in str(error.problem) else "Check indents and quotes."
        raise ScenarioError(f"{source}, line {line}: this is not YAML ({error.problem}). {hint}") from None
    except (yaml.YAMLError, RecursionError):
        raise ScenarioError(f"{source} cannot be read as YAML. Save it as plain text.") from None
    node_count = 0

    def convert(node: yaml.Node, depth: int) -> Any:
        nonlocal node_count
        node_count += 1
        where = f"{source}, line {node.start_mark.line + 1}"
        if node_count > limits.CONFIG_VALUES or depth > limits.CONFIG_DEPTH:
            raise ScenarioError(f"{where}: the file is too large or too deeply nested. Use fewer aliases.")
        if node.tag.startswith(("!", "tag:yaml.org,2002:python")):
            raise ScenarioError(f"{where}: YAML tags are not read. Write a plain value.")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _plain_value(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [convert(child, depth + 1) for child in node.value]
        inherited: dict[str, Any] = {}
        explicit: dict[str, Any] = {}
        for key, child in node.value:
            value = convert(child, depth + 1)
            if not isinstance(key, yaml.ScalarNode):
                raise ScenarioError(f"{where}: a key must be a plain name.")
            if key.value in explicit:
                line = key.start_mark.line + 1
                raise ScenarioError(f"{source}, line {line}: {key.value} is written twice. Remove one.")
            # YAML reads {size: 1,000} as size: 1, and then a key 000 without a value.
            is_bare_number = key.value.isdecimal() and child.value == "" and not child.style
            if is_bare_number and explicit and getattr(node, "flow_style", False):
                raise ScenarioError(f"{where}: a number has a comma, before {key.value}. Write numbers as in 1000.5.")
            if key.value == "<<" and isinstance(value, dict):
                inherited |= value
            else:
                explicit[key.value] = value
        return inherited | explicit

    return None if root is None else convert(root, 0)


def _plain_value(text: str) -> Any:
    """Read unquoted text as null, a boolean or a number if it is one, and otherwise as text."""
    if text in _WORDS:
        return _WORDS[text]
    if _WHOLE.fullmatch(text):
        return int(text.replace("_", ""))
    return float(text.replace("_", "")) if _DECIMAL.fullmatch(text) else text
