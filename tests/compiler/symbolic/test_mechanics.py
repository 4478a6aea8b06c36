"""The symbolic recursions, evaluated straight from the graph so that nothing needs compiling."""

from dataclasses import replace

import numpy as np
import pytest

import symgen
from support.pinocchio_peer import assert_close, expected
from support.random_trees import random_inputs, random_model
from symgen.cli.example import FOLDER
from symgen.compiler.codegen.kernels import trace_kernel
from symgen.compiler.symbolic import dynamics, mechanics
from symgen_runtime.algebra import PRIMITIVES
from symgen_runtime.recursive.backend import RecursiveBackend

OPERATIONS = PRIMITIVES | {"+": np.add, "*": np.multiply, "reciprocal": np.reciprocal}
NAMES = ("forward_dynamics", "mass_matrix", "inverse_dynamics_derivatives", "frame_pose", "frame_jacobian")


def check(model, name, tolerance=1e-10):
    frames = ("tool",) if name.startswith("frame_") else ()
    function, inputs = trace_kernel(model, name, frames), random_inputs(model, name, frames, batch=())
    graph, named = function.graph, dict(zip(function.signature.inputs, inputs))
    values = dict(graph.constants)
    for index in graph.reachable(function.outputs):
        kind, *rest = graph.nodes[index]
        if kind == "input":
            values[index] = named[rest[0]][rest[1]]
        elif kind != "constant":
            values[index] = OPERATIONS.get(kind, float)(*(values[x] for x in graph.operands(index)))
        values[-index] = -values[index]
    result = np.array([values[x] for x in function.outputs])
    assert_close(result, np.ravel(RecursiveBackend(model).kernel(name, frames)(*inputs, None)), tolerance)
    assert_close(result, np.ravel(expected(model, name, frames, *inputs)), tolerance)


def chain(*geometry):
    model = random_model(0, len(geometry), kinds=("revolute",), branching=0, fixed=0)
    joints = [replace(link.joint, xyz=p, rpy=r, axis=a) for link, (p, r, a) in zip(model.links, geometry)]
    return replace(model, links=tuple(replace(link, joint=j) for link, j in zip(model.links, joints)))


Z, ZERO, AWAY = (0.0, 0.0, 1.0), (0.0, 0.0, 0.0), (0.3, -0.2, 0.4)
GEOMETRY = {
    "parallel": (AWAY, ZERO, Z),
    "collinear": ((0.0, 0.0, 0.5), (0.0, 0.0, 0.7), Z),
    "antiparallel": (AWAY, ZERO, (0.0, 0.0, -1.0)),
    "flipped": (AWAY, (np.pi, 0.0, 0.3), Z),
    "nearly flipped": (AWAY, (3.1416, 0.0, 0.3), Z),
    "intersecting": (ZERO, (0.0, 0.0, 0.0), (0.6, 0.0, 0.8)),
    "1.5708": (AWAY, (1.5708, 0.0, -1.5708), Z),
    "1.57079632679": (AWAY, (0.0, 1.57079632679, 0.0), Z),
    **{f"tilted by {t}": (AWAY, (t, -0.6 * t, 0.4), Z) for t in (1e-12, 1e-7, 1e-4, 0.12, 0.13)},
}


@pytest.mark.parametrize("joint", GEOMETRY.values(), ids=GEOMETRY)
def test_special_geometry(joint):
    for name in NAMES:
        check(chain((AWAY, ZERO, Z), joint, joint), name)


@pytest.mark.parametrize("rpy", [(1.570796327, 0.0, 1.570796327), (8e-10, 0.0, 0.4), (2e-9, -1e-9, 0.4)])
def test_rounding_a_rotation_by_1e_9_costs_no_more_than_that_order(rpy):
    for name in NAMES:
        check(chain((AWAY, ZERO, Z), (AWAY, rpy, Z), (AWAY, rpy, Z)), name, 1e-8)


@pytest.mark.parametrize("last", ["revolute", "prismatic", "screw"])
@pytest.mark.parametrize("third", ["revolute", "prismatic", "screw", "ball"])
def test_axes_at_right_angles(third, last):
    """Such joints share a column of U with their parents, and the last keeps its parent's axes."""
    model = random_model(2, 6, kinds=("revolute",), branching=0, fixed=0)
    kinds = ("revolute", "revolute", third, "revolute", "revolute", last)
    axes = np.eye(3)[[2, 1, 0, 0, 2, 1]] * [[1], [1], [-1], [1], [1], [-1]]
    joints = [
        replace(link.joint, kind=kind, rpy=ZERO, axis=tuple(axis + 0.0), pitch=0.2 * (kind == "screw"))
        for link, kind, axis in zip(model.links, kinds, axes)
    ]
    model = replace(model, links=tuple(replace(link, joint=j) for link, j in zip(model.links, joints)))
    for name in "inverse_dynamics", "inverse_dynamics_hessian":
        check(model, name)


def test_a_shoulders_height_costs_the_jacobians_nothing():
    y = (0.0, 1.0, 0.0)
    arms = [chain((AWAY, ZERO, Z), ((0.0, 0.0, h), ZERO, y), *[(AWAY, AWAY, y)] * 8) for h in (0.0, 0.3)]
    kernels = [trace_kernel(arm, "inverse_dynamics_derivatives", ()) for arm in arms]
    low, high = (kernel.graph.operation_count(kernel.outputs) for kernel in kernels)
    assert high <= low
    check(arms[1], "inverse_dynamics_derivatives")


@pytest.mark.parametrize("seed", range(3))
def test_random_trees(seed):
    kinds = ("revolute", "prismatic", "screw", "revolute", *("ball", "floating")[:seed])
    model = random_model(seed, 4 + seed, kinds=kinds, mimic=seed != 1, joint_terms=True, parameters=seed == 1)
    for name in (*NAMES, "coriolis_matrix", "frame_acceleration"):
        check(model, name)


def test_a_deep_chain_uses_articulated_bodies(monkeypatch):
    used, solver = [], dynamics.articulated_solver
    monkeypatch.setattr(dynamics, "articulated_solver", lambda *x: used.append(1) or solver(*x))
    monkeypatch.setattr(mechanics, "_DEEP_CHAIN", 3)
    monkeypatch.delattr(mechanics, "Factorization")
    kinds = ("revolute", "prismatic", "screw", "ball", "revolute")
    for terms in (False, True):
        check(random_model(1, 9, kinds=kinds, branching=0, joint_terms=terms), "forward_dynamics")
    assert len(used) == 2


def test_a_stiff_spring_does_not_round_the_armature_away():
    model = chain((AWAY, ZERO, Z))
    joint = replace(model.links[0].joint, armature=1e-3, stiffness=1e9, rest=1.0)
    check(replace(model, links=(replace(model.links[0], joint=joint),)), "mass_matrix")


def test_a_planar_arms_mass_matrix_is_as_short_as_the_textbooks():
    """It is linear in the payload and in the elbow's cosine, and the elbow's sine cancels."""
    kernel = trace_kernel(symgen.load(FOLDER / "two_link.yaml", "recursive").model, "mass_matrix", ())
    kinds = [kernel.graph.nodes[index][0] for index in kernel.graph.reachable(kernel.outputs)]
    assert "sin" not in kinds
    assert kernel.graph.operation_count(kernel.outputs) <= 10
