"""A hanging two-link arm with a passive elbow."""

import numpy as np

from support.spline_tasks import slide, two_link

DOWN = -np.pi / 2
SPLINE = {"method": "newton", "degree": 3, "control_points": 9}


def swing(backend="generated", **keys):
    defaults = {"start": {"q": [DOWN, 0]}, "goal": {"q": [-1, "free"], "v": [0, "free"]}, "solver": SPLINE}
    return slide(two_link(actuated=False), backend, **defaults | keys)
