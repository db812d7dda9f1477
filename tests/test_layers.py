"""Data flows one way: config, scenario, engine, dataset, report."""

import ast

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.quick

MAY_IMPORT = {
    "base": set(),
    "version": set(),
    "inputs": set(),
    "pooling": set(),
    "runtime": set(),
    "results": set(),
    "scenario": {"inputs", "pooling"},
    "config": {"inputs", "scenario", "hydra", "omegaconf"},  # it knows the names of keys, and checks none
    "populations": {"inputs", "runtime", "scenario"},
    "tables": {"pooling", "populations", "runtime", "scenario"},
    "steps": {"pooling", "results", "runtime", "scenario", "tables"},
    "engines": {"pooling", "populations", "results", "runtime", "scenario", "steps", "tables"},
    "tasks": {"engines", "inputs", "results", "runtime", "scenario"},
    "report": {"results", "scenario"},  # it reads the declarations of keys, and checks no scenario
}
ENTRY_POINTS = {"__init__", "__main__", "api", "app", "cli", "studies"}
PARTS = {
    path.stem: path for path in (ROOT / "epikit").iterdir() if path.suffix == ".py" or (path / "__init__.py").exists()
}


def imports(part):
    for file in [PARTS[part]] if PARTS[part].is_file() else PARTS[part].rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((prefix + name.name).removeprefix("epikit.").split(".")[0] for name in node.names)


@pytest.mark.parametrize("part", sorted(PARTS.keys() - ENTRY_POINTS))
def test_a_part_imports_only_what_comes_before_it(part):
    assert set(imports(part)) & {*PARTS, "hydra", "omegaconf"} <= {part, "base", "version", *MAY_IMPORT[part]}
