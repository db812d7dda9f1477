"""Write docs/reference/keys.md from the keys' declarations: python -m tests.docs.keys_page"""

from epikit.base.tree import label, value_at
from epikit.config.compose import Composer
from epikit.scenario.catalogue import KINDS
from epikit.scenario.keys.declaration import ITS_MEASURE, REQUIRED, keys_under
from epikit.scenario.measures.assays import AssayKeys
from epikit.scenario.measures.control import Control
from epikit.scenario.measures.measure import Measure
from epikit.scenario.measures.spells import Spell
from epikit.scenario.settings import Settings
from epikit.tasks import TASKS
from tests.support import ROOT

PAGE = ROOT / "docs/reference/keys.md"
OPENING = """\
<!-- Made from the keys' declarations by `python -m tests.docs.keys_page`. Change those, not this page. -->
# Every key

A default is that of the code or of the shipped option; a model may bring its own. `--cfg job` shows what is in force.
*Bounds* are those of a number. A ‡ marks a key whose [draws run together](uncertainty.md#uncertain-inputs).
*Needs* is the [ability](engines.md#abilities) that an engine must have for the key, beyond that of
its measure."""
CLOSING = (
    "A stored config also has `chosen`, the options' names and the values typed, and `task.choices`, the configs that "
    "a search chooses among. epikit fills in both."
)
# The keys under these are described with the key itself.
DESCRIBED_WHOLE = ("population.matrix.", "task.series.")
SHIPPED = Composer().compose({"testing": "pooled"}) | {"model": None, "r0": None}  # without the default model's values


def bounds_in_words(bounds):
    if bounds is None or str(bounds) == "a number":
        return ""
    if bounds.whole:
        return f"whole, from {bounds.low}" if bounds.high >= 10**9 else f"whole, {bounds.low} to {bounds.high:,}"
    return str(bounds).removeprefix("from ")


def row(name, declared, kinds=""):
    default = declared.default if value_at(SHIPPED, name) is None else value_at(SHIPPED, name)
    if default is REQUIRED:
        default = "required"
    needs = "" if declared.needs in ("", ITS_MEASURE) else f"`{declared.needs}`"
    unit = f"{declared.unit} ‡" if declared.batched else declared.unit
    cells = [
        f"`{name}`",
        label(default),
        unit.strip(),
        bounds_in_words(declared.bounds),
        kinds + declared.meaning,
        needs,
    ]
    return f"| {' | '.join(cells)} |".replace("|  |", "| |").replace("|  |", "| |")


def table(rows):
    return "\n".join(["| key | default | unit | bounds | meaning | needs |", "|---|---|---|---|---|---|", *rows])


def described(keys):
    return [
        (name, declared)
        for name, declared in keys
        if declared.meaning and not name.startswith(DESCRIBED_WHOLE) and not is_shared(name, declared)
    ]


def table_of(keys):
    return table(row(name, declared) for name, declared in described(keys))


def table_of_kinds(group, kinds):
    """A key that at most half of the kinds have names them."""
    keys, owners = {}, {}
    for kind, record in kinds.items():
        for name, declared in described(keys_under(record, f"{group}.")):
            keys.setdefault(name, declared)
            owners.setdefault(name, []).append(f"`{kind}`")
    usual = value_at(SHIPPED, f"{group}.kind") or next(iter(kinds))
    others = ", ".join(f"`{kind}`" for kind in kinds if kind != usual)
    rows = [f"| `{group}.kind` | {usual} | | | or {others} | |"]
    for name, declared in keys.items():
        named = len(owners[name]) <= len(kinds) / 2 and owners[name] != ["`disease`"]
        rows.append(row(name, declared, f"{', '.join(owners[name])}: " if named else ""))
    return table(rows)


MEASURE_KEYS = dict(keys_under(Measure))
SPELL_KEYS = {name: declared for name, declared in keys_under(Spell) if declared != MEASURE_KEYS.get(name)}


def is_shared(name, declared):
    """Whether a key is one of every measure's or of every spell's, with all its facts as they stand there."""
    group, _, rest = name.partition(".")
    if group == "testing":
        return declared == MEASURE_KEYS.get(rest)
    return group == "control" and any(
        declared == keys.get(rest.partition(".")[2]) for keys in (MEASURE_KEYS, SPELL_KEYS)
    )


def page():
    top_level = list(keys_under(Settings))
    blocks = [
        OPENING,
        "## Top level",
        table_of(item for item in top_level if not item[0].startswith("costs")),
        "## Model",
        table_of_kinds("model", KINDS["model"]),
        "## Population",
        table_of_kinds("population", KINDS["population"]),
        "## Every measure",
        "These keys say [who and when](who_and_when.md). They stand under `testing`, and under each measure of "
        "`control`. Where a measure's default or ability differs, its own table says so.",
        table_of(keys_under(Measure, "MEASURE.")),
        "## Testing",
        "These are the values of `testing=pooled`. `ideal` is `pooled` with a perfect assay, `errors=per_test` and no "
        "`max_pool_size`.",
        table_of_kinds("testing", KINDS["testing"]),
        "## Control",
        "`control.close` and `control.reduce` may also be lists of several.",
        table_of(keys_under(Control, "control.")),
        "The [terms of isolation and quarantine](measures.md#isolation-and-quarantine) stand under each of "
        "`control.isolate`, `control.trace` and `control.close`:",
        table_of((f"MEASURE.{name}", declared) for name, declared in SPELL_KEYS.items()),
        "## Assays",
        "`pcr` and `antigen` bring [values of their own](testing.md#assays).",
        table_of(keys_under(AssayKeys, "assays.NAME.")),
        "## Costs",
        "See [Prices](uncertainty.md#prices).",
        table_of(item for item in top_level if item[0].startswith("costs")),
        "## Task",
        table_of_kinds("task", TASKS),
        CLOSING,
    ]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
