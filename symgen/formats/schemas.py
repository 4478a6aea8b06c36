"""JSON Schemas for editors, from the keys that the readers declare. The readers are stricter."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from symgen.formats.robot.reader import ROBOT
from symgen.formats.robot.system import SYSTEM
from symgen.formats.task.reader import TASK
from symgen.formats.text.keys import DEFERRED, Kind, record

_DRAFT = "http://json-schema.org/draft-07/schema#"


def _whole(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_whole(item) for item in schema]
    if not isinstance(schema, Mapping):
        return schema
    if DEFERRED in schema:
        module, name = schema[DEFERRED]
        found = getattr(import_module(module), name)
        schema = {**(found if isinstance(found, Kind) else record(found)).schema, **schema}
    return {key: _whole(value) for key, value in schema.items() if key != DEFERRED}


SCHEMAS: dict[str, dict[str, Any]] = {
    name: {"$schema": _DRAFT, "title": f"symgen {name} file", **_whole(record(keys).schema)}
    for name, keys in {"robot": ROBOT, "system": SYSTEM, "task": TASK}.items()
}
