"""The keys of a task's phases, and the fields of each."""

from symgen.formats.task.constraints import CONSTRAINTS
from symgen.formats.task.costs import COSTS, GAINS
from symgen.formats.task.holding import HOLDING
from symgen.formats.task.scope import terms_of
from symgen.formats.task.settings import RESOLUTION
from symgen.formats.task.waypoints import WAYPOINT
from symgen.formats.text.entry import Entry
from symgen.formats.text.keys import Fields, Key, deferred, read_fields, record, requiring
from symgen.formats.text.values import RANGE

MAX_PHASES = 200

_COSTS = {name: Key(cost.kind, cost.about) for name, cost in COSTS.items()}
_CONSTRAINTS = {name: Key(record(c.keys(soft=False)), c.about) for name, c in CONSTRAINTS.items()}
MOTION = {  # of the whole task, or of one phase
    "duration": Key(RANGE, "Seconds, `free`, or {min, max, guess}."),
    "goal": Key(WAYPOINT, "What must hold at the end. For a system, its states."),
    "stance": Key(
        deferred("task.contacts.stances", "STANCE"),
        "The rigid contacts that hold, and perhaps where each lands.",
    ),
    "minimize": Key(terms_of(_COSTS), "The costs, which add up."),
    "maximize": Key(terms_of({name: _COSTS[name] for name in GAINS}), "Terms that are taken off the cost."),
    "constraints": Key(terms_of(_CONSTRAINTS), "Conditions that must hold."),
    **HOLDING,
}
PHASE = requiring(MOTION | RESOLUTION, "duration")


def phase_items(entry: Entry, kind: str) -> list[Entry]:
    if not 0 < len(items := entry.items()) <= MAX_PHASES:
        raise entry.expected(f"a list of 1 to {MAX_PHASES} {kind}")
    return items


def phase_fields(fields: Fields) -> list[Fields]:
    if "sequence" not in fields:
        return [fields]
    for key in (key for key in ("duration", "stance") if key in fields):
        raise fields[key].error(f"each phase of a sequence has its own {key}; remove this one")
    parts = [read_fields(item, PHASE) for item in phase_items(fields["sequence"], "phases")]
    if "goal" in fields and parts[-1].setdefault("goal", fields["goal"]) is not fields["goal"]:
        raise fields["goal"].error("the last phase has a goal already; keep one")
    return parts


def refuse_without_contacts(fields: Fields, phases: list[Fields]) -> None:
    if "gait" in fields:
        raise fields["gait"].error("a gait needs `contacts`; add them")
    if entry := advance_entry(fields):
        raise entry.error("'advance' goes with `contacts`; otherwise list the joints under `except`")
    for phase in (phase for phase in phases if "stance" in phase):
        raise phase["stance"].error("a stance needs `contacts`; add them")


def advance_entry(fields: Fields) -> Entry | None:
    periodic = fields.get("periodic")
    return periodic.mapping().get("advance") if periodic and periodic.is_map else None
