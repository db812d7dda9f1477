"""What composing a config must know about its keys: which are taken as typed, and which a task varies."""

from collections.abc import Iterable
from dataclasses import dataclass

from epikit.scenario.keys.declaration import Key


@dataclass(frozen=True)
class Varied:
    """A mapping in the config from other keys to the values that they take in turn, such as task.vary."""

    at: str  # the mapping's own key
    usual: tuple[str, ...] = ()  # the keys that vary if the mapping is null
    usual_at: str | None = None  # or the key of a mapping that then replaces it, less the keys that the user has set
    choices_at: str | None = None  # where a whole config is stored for each choice of options that it lists


@dataclass(frozen=True)
class CompositionRules:
    """The keys that need special handling while a config is composed."""

    varied: tuple[Varied, ...] = ()
    paths: tuple[str, ...] = ()  # the keys that name input files
    texts: tuple[str, ...] = ()  # the other keys whose values are taken as typed

    @classmethod
    def of(cls, keys: Iterable[tuple[str, Key]], varied: tuple[Varied, ...] = ()) -> "CompositionRules":
        """Gather the rules from the declarations of some dotted keys."""
        typed_as = {name: declared.typed_as for name, declared in keys}
        paths, texts = (tuple(name for name in typed_as if typed_as[name] == form) for form in ("path", "text"))
        return cls(varied, paths, texts)

    def __add__(self, other: "CompositionRules") -> "CompositionRules":
        return CompositionRules(self.varied + other.varied, self.paths + other.paths, self.texts + other.texts)
