"""A small sweep of the two-link arm, and a robot that misbehaves in workers."""

import os
import signal
import time
from pathlib import Path

import symgen
import symgen_examples

ARM = Path(symgen_examples.__file__).parent / "two_link.yaml"
FATAL, FAULTY = 13.0, 14.0  # payloads

TASK = {
    "robot": str(ARM),
    "duration": 0.8,
    "start": {"q": {"shoulder": "-90 deg", "elbow": 0}},
    "goal": {"q": {"shoulder": "-45 deg", "elbow": 0.5}},
    "minimize": [{"effort": 1}],
}
VALUES = {"goal.q.elbow": {"min": "20 deg", "max": "50 deg"}, "parameters.payload": {"min": 0.2, "max": 1}}


def sample(count, seed=0, **task):
    return {"task": TASK | task, "sample": {"count": count, "seed": seed, "values": VALUES}}


def lift(elbow, payload, **task):
    goal = {"q": {"shoulder": "-45 deg", "elbow": elbow}}
    return TASK | {"goal": goal, "parameters": {"payload": payload}} | task


class Treacherous(symgen.Robot):
    def with_parameters(self, values):
        if values.get("payload") == FATAL:
            os.kill(os.getpid(), signal.SIGKILL)
        if values.get("payload") == FAULTY:
            raise ZeroDivisionError("no luck")
        return super().with_parameters(values)


def treacherous_sweep(*payloads):
    """The client reads only the first task, so that one must be harmless."""
    arm = symgen.load(ARM)
    task = TASK | {"robot": Treacherous(arm.model, arm.backend)}
    return {"task": task, "grid": {"parameters.payload": [0.5, *payloads]}}


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
