"""A motion as CSV: a header, then one row a sample."""

import codecs
import csv
import re
from typing import BinaryIO

import numpy as np

from symgen_runtime.result import Motion, Result

QUANTITIES = ("q", "v", "a", "tau")


def _column(quantity: str, joint: str) -> str:
    """Starts with a letter, so it is no formula, even to a spreadsheet that splits on ; or tabs."""
    return re.sub(r"[\x00-\x1f,;](?=[\s\"]*[-=+@])|[\x00-\x1f]", "_", f"{quantity}_{joint}")


def write_csv(stream: BinaryIO, result: Result, motion: Motion) -> None:
    writer = csv.writer(codecs.getwriter("utf-8")(stream, "backslashreplace"), lineterminator="\n")
    writer.writerow(["t", *(_column(x, joint) for x in QUANTITIES for joint in result.joint_names)])
    rows = np.column_stack([motion.t, *(getattr(motion, x) for x in QUANTITIES)])
    writer.writerows(row.tolist() for row in rows)
