"""The tasks, as dicts with a task file's keys. symgen and the peer read the same dict."""

from math import pi

from benchmarks.robots import TWO_LINK, UR5, Spec, chain


def rest_to_rest(robot: Spec, start: list[float], goal: list[float], degree: int, points: int) -> Spec:
    """The least effort over one second, with no limits."""
    return {
        "robot": robot,
        "duration": 1.0,
        "start": {"q": start},
        "goal": {"q": goal},
        "minimize": [{"effort": 1}],
        "limits": [],
        "solver": {"degree": degree, "control_points": points},
    }


def ur5_effort(points: int = 12) -> Spec:
    return rest_to_rest(UR5, [0, -1.2, 1.0, -0.5, 0.3, 0], [1.5, -1.9, 0.4, -1.2, 1.0, 0.8], 5, points)


def two_link_lift() -> Spec:
    return rest_to_rest(TWO_LINK, [0, 0], [pi / 2, 0], 3, 9)


def chain_curl(joints: int) -> Spec:
    """The same total bend, however many joints share it."""
    return rest_to_rest(chain(joints), [0.0] * joints, [1.8 / joints] * joints, 5, 12)
