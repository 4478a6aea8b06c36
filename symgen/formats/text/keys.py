"""Declares a file's keys. A reader checks a map against them, and the JSON Schemas are made of them."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

from symgen.formats.text.document import FORMAT
from symgen.formats.text.entry import Entry

Fields = dict[str, Entry]
DEFERRED = "deferred"  # marks a place in a schema that formats/schemas.py fills in


class Kind(NamedTuple):
    """What a value looks like. One that needs no context can also say how it is read."""

    schema: Mapping[str, object]
    read: Callable[[Entry], object] | None = None


class Key(NamedTuple):
    kind: Kind
    about: str  # one line, which editors show
    required: bool = False


Keys = Mapping[str, Key]


def read_fields(entry: Entry, keys: Keys, required: Iterable[str] = ()) -> Fields:
    """A map with only these keys. `required` names those that just this place needs."""
    return entry.fields(keys, [*(name for name, key in keys.items() if key.required), *required])


def read_values(fields: Fields, keys: Keys) -> dict[str, Any]:
    """The fields whose kinds read themselves, as keyword arguments for a record."""
    return {name: read(item) for name, item in fields.items() if (read := keys[name].kind.read)}


def requiring(keys: Keys, *names: str) -> Keys:
    return {**keys, **{name: keys[name]._replace(required=True) for name in names}}


def record(keys: Keys) -> Kind:
    """A map with known keys. An empty value counts as an empty map."""
    properties = {name: {**key.kind.schema, "description": key.about} for name, key in keys.items()}
    schema = {"type": ["object", "null"], "properties": properties, "additionalProperties": False}
    required = [name for name, key in keys.items() if key.required]
    return Kind({**schema, "type": "object", "required": required} if required else schema)


def deferred(module: str, name: str) -> Kind:
    """A Kind, or the keys of a record, in a module that most files have no need to load."""
    return Kind({DEFERRED: (f"symgen.formats.{module}", name)})


def by_name(value: Kind) -> Kind:
    return Kind({"type": ["object", "null"], "additionalProperties": value.schema})


def list_of(item: Kind, count: int | None = None) -> Kind:
    size = {"minItems": count, "maxItems": count} if count else {}
    return Kind({"type": "array", "items": item.schema, **size})


def either(*kinds: Kind) -> Kind:
    return Kind({"anyOf": [kind.schema for kind in kinds]})


def choice(options: Collection[str]) -> Kind:
    return Kind({"enum": list(options)}, lambda entry: entry.choice(options))


def whole(low: int, high: float = math.inf) -> Kind:
    schema = {"type": ["integer", "string"], "minimum": low, **({"maximum": high} if high < math.inf else {})}
    return Kind(schema, lambda entry: entry.integer(low, high))


def number(low: float = -math.inf, high: float = math.inf) -> Kind:
    return Kind(NUMBER.schema, lambda entry: entry.number(low, high))


def numbers(count: int) -> Kind:
    return Kind(list_of(NUMBER, count).schema, lambda entry: entry.numbers(count))


NULL = Kind({"type": "null"})
NUMBER = Kind({"type": ["number", "string"]})  # `90 deg`, `pi/2` and other formulas are strings
OPTIONAL_NUMBER = Kind({"type": ["number", "string", "null"]})
NAME = Kind({"type": ["string", "number", "boolean"]})  # a joint may be called 1 or on
PATH = Kind({"type": "string"})
BOOLEAN = Kind({"anyOf": [{"type": "boolean"}, {"enum": ["yes", "no", "on", "off"]}]}, Entry.boolean)
TRIPLE = list_of(NUMBER, 3)
INTERVAL = either(NUMBER, list_of(NUMBER, 2))
VERSION = {"format": Key(whole(1, FORMAT), "The version of the file format.")}
