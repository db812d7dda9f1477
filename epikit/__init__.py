"""epikit: which testing and isolation policy stops this outbreak, and at what cost?"""

import importlib
from typing import TYPE_CHECKING, Any

from epikit.base.errors import ScenarioError
from epikit.version import __version__

if TYPE_CHECKING:
    from epikit import pooling
    from epikit.api import rerun, run, sweep
    from epikit.engines.registry import register
    from epikit.report import plot, summary
    from epikit.results.comparison import compare
    from epikit.results.folder import load
    from epikit.results.line_list import line_list

__all__ = [
    "ScenarioError",
    "__version__",
    "compare",
    "line_list",
    "load",
    "plot",
    "pooling",
    "register",
    "rerun",
    "run",
    "summary",
    "sweep",
]

# Each name is imported when it is first used, so that `import epikit` is quick.
_MODULE_OF = {
    "run": "epikit.api",
    "sweep": "epikit.api",
    "rerun": "epikit.api",
    "register": "epikit.engines.registry",
    "plot": "epikit.report",
    "summary": "epikit.report",
    "compare": "epikit.results.comparison",
    "line_list": "epikit.results.line_list",
    "load": "epikit.results.folder",
}


def __getattr__(name: str) -> Any:
    if name == "pooling":
        return importlib.import_module("epikit.pooling")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'epikit' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
