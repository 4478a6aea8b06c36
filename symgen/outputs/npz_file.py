"""A result as NPZ. Every member is a plain array, so it loads without pickles."""

from typing import BinaryIO

import numpy as np

from symgen.outputs.summary import strict_json, summary
from symgen_runtime.result import Iteration, Motion, Result

FORMAT = 1


def write_npz(stream: BinaryIO, result: Result, motion: Motion) -> None:
    np.savez(
        stream,
        format=FORMAT,
        summary=strict_json(summary(result)),
        status=result.status,
        cost=result.cost,
        duration=result.duration,
        joint_names=np.array(result.joint_names, str),
        history=np.array(result.history, float).reshape(-1, len(Iteration._fields)),
        **vars(motion),
    )
