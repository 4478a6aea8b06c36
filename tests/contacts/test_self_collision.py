"""A leg whose foot would swing through a weight that hangs from its body."""

import numpy as np
import pytest

import symgen
from support.legs import MONOPED, Judged, hop
from symgen_runtime.solve.clear import ClearSolver
from symgen_runtime.solve.levels import Level

WEIGHT, RADIUS = np.array([-0.16, 0, -0.6]), 0.04


def numbers(values):
    return " ".join(map(str, values))


def element(link, parent):
    joint, (xx, yy, zz) = link["joint"], link["inertia"]
    centre = {"body": WEIGHT, "foot": (0, 0, 0)}.get(link["name"])
    sphere = f'<geometry><sphere radius="{RADIUS}"/></geometry>'
    shape = "" if centre is None else f'<collision><origin xyz="{numbers(centre)}"/>{sphere}</collision>'
    limits = joint.get("limits", {"effort": 1})
    lower, upper = limits.get("position", (-3, 3))
    limit = f'<limit lower="{lower}" upper="{upper}" effort="{limits["effort"]}" velocity="50"/>'
    return f"""
    <link name="{link["name"]}">{shape}<inertial>
      <origin xyz="{numbers(link.get("com", (0, 0, 0)))}"/><mass value="{link["mass"]}"/>
      <inertia ixx="{xx}" iyy="{yy}" izz="{zz}" ixy="0" ixz="0" iyz="0"/>
    </inertial></link>
    <joint name="{joint["name"]}" type="{joint["type"]}">
      <parent link="{parent}"/><child link="{link["name"]}"/><axis xyz="0 1 0"/>
      <origin xyz="{numbers(joint.get("xyz", (0, 0, 0)))}"/>
      {limit * ("limits" in joint)}
    </joint>"""


@pytest.fixture(scope="module")
def task(tmp_path_factory):
    path, links = tmp_path_factory.mktemp("leg") / "leg.urdf", MONOPED["links"]
    parts = map(element, links, ["world", *(link["name"] for link in links)])
    path.write_text(f'<robot name="leg"><link name="world"/>{"".join(parts)}</robot>')
    return hop(robot={"urdf": str(path), "frames": MONOPED["frames"]})


def least_gap(judged):
    postures = judged.result.sample(np.linspace(0, judged.result.duration, 1000)).q
    poses = ([judged.peer.frame_pose(q, link) for link in ("body", "foot")] for q in postures)
    return min(np.linalg.norm(body @ [*WEIGHT, 1] - foot[:, 3]) for body, foot in poses) - 2 * RADIUS


def test_the_first_solve_keeps_clear_in_the_phases_that_need_it(task, monkeypatch):
    careless, spans, constrained = Judged(task | {"collisions": False}), [], Level.constrained
    assert least_gap(careless) < -0.01

    def noting(level, added, guess):
        spans.extend(constraint.span for constraint in added)
        return constrained(level, added, guess)

    monkeypatch.setattr(Level, "constrained", noting)
    monkeypatch.setattr(ClearSolver, "_kept_clear", lambda *_: pytest.fail("it was solved again"))
    clear = Judged(task)
    assert 0 < least_gap(clear) == pytest.approx(clear.result.closest.gap, abs=1e-4)
    assert (1, 2) in spans and (2, 3) not in spans and clear.result.cost > careless.result.cost


def test_restarts_keep_clear_too(task):
    assert least_gap(Judged(task, restarts=3)) > 0


def test_an_end_that_must_collide_is_left_out_with_a_warning(task):
    behind = {
        "formula": {"value": "position.body.x - position.foot.x", "min": 0.12, "max": 0.14, "at": "end"}
    }
    level = {"base.z": 0.62, "base.angle": 0}
    with pytest.warns(symgen.SymgenWarning, match="at the goal, .* overlap"):
        result = symgen.solve(task | {"goal": {"q": level, "v": "free"}, "constraints": [behind]})
    assert result.status == "converged" and any("overlap at an end" in x for x in result.unchecked)
