"""Tells whether an entry gives waypoints, without loading their readers."""

import os
from pathlib import Path

from symgen.formats.text.entry import Entry

TABLES, MESSAGES = (".csv", ".tsv", ".txt"), (".json", ".yaml", ".yml")


def names_a_file(entry: Entry) -> bool:
    return isinstance(entry.raw, str | os.PathLike) and Path(entry.raw).suffix.lower() in TABLES + MESSAGES


def is_path_guess(entry: Entry) -> bool:
    is_record = entry.is_map and not entry.mapping().keys().isdisjoint(("waypoints", "joint_names"))
    return is_record or entry.is_list or names_a_file(entry)
