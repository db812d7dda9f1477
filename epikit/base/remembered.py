"""Remember a function's last results. In an app, a sweep or a notebook, one scenario is mostly like the last."""

import functools
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_MOST_BYTES = 2**20  # of arguments; the result of larger ones is not worth its memory


@dataclass(frozen=True)
class _Call:
    content: bytes
    make: Callable[[], Any] = field(compare=False)


def remembered(results: int) -> Callable[[F], F]:
    """Keep so many results of a function, by the whole content of its arguments, which need not be hashable.

    The function must read nothing else, and so no file. Its callers share a result, and must not change it.
    """

    def decorate(function: F) -> F:
        result_of = functools.lru_cache(maxsize=results)(lambda call: call.make())

        @functools.wraps(function)
        def recall(*arguments: Any, **keywords: Any) -> Any:
            make, content = functools.partial(function, *arguments, **keywords), _content((arguments, keywords))
            return make() if content is None else result_of(_Call(content, make))

        return cast(F, recall)

    return decorate


def _content(arguments: tuple[Any, ...]) -> bytes | None:
    """Return bytes that only equal arguments have, or None if these are not to be remembered. They are never loaded."""
    try:
        content = pickle.dumps(arguments, protocol=5)
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError):
        return None
    return content if len(content) <= _MOST_BYTES else None
