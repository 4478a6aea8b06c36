import numpy as np
import pytest
import sympy

import symgen
from support.pinocchio_peer import assert_close
from support.random_trees import random_model
from symgen_runtime.recursive.backend import RecursiveBackend


def test_two_links_give_the_textbook_formulas():
    def link(k, xyz, **terms):
        joint = {"name": f"j{k}", "type": "revolute", "axis": [0, 0, 1], "xyz": xyz, **terms}
        body = {"mass": f"m{k}", "com": [f"r{k}", 0, 0], "inertia": [f"I{k}"] * 3}
        return {"name": f"link{k}", "joint": joint, **body}

    names = ["m1", "m2", "r1", "r2", "I1", "I2", "l", "G", "b"]
    description = {"name": "arm", "gravity": [0, "-G", 0], "parameters": dict.fromkeys(names, 1)}
    links = [link(1, [0, 0, 0], damping="b"), link(2, ["l", 0, 0])]
    found = symgen.equations(symgen.load(description | {"links": links}))
    m1, m2, r1, r2, I1, I2, l, G, b = sympy.symbols(names)
    (q1, q2), (v1, v2) = found.q, found.v
    outer, coupling, h = I2 + m2 * r2**2, m2 * l * r2 * sympy.cos(q2), m2 * l * r2 * sympy.sin(q2)
    M = [[I1 + m1 * r1**2 + m2 * l**2 + outer + 2 * coupling, outer + coupling], [outer + coupling, outer]]
    C = [[-h * v2, -h * (v1 + v2)], [h * v1, 0]]
    hanging = m2 * r2 * G * sympy.cos(q1 + q2)
    g = [(m1 * r1 + m2 * l) * G * sympy.cos(q1) + hanging, hanging]
    for actual, wanted in [(found.M, M), (found.C, C), (found.g, g), (found.joint_torques, [b * v1, 0])]:
        assert sympy.simplify((actual - sympy.Matrix(wanted)).expand(trig=True)).is_zero_matrix
    assert found.assignments == []


def test_assignments_evaluate_to_a_larger_robots_dynamics():
    kinds = ("revolute", "prismatic", "ball", "screw")
    model = random_model(2, 4, kinds=kinds, mimic=True, joint_terms=True, parameters=True)
    robot = symgen.Robot(model, RecursiveBackend(model))
    found, rng = symgen.equations(robot, assignments=True), np.random.default_rng(0)
    q, v, a = (rng.normal(size=size) for size in (robot.nq, robot.nv, robot.nv))
    terms = [found.M, found.C, found.g, found.joint_torques]
    inputs = [found.q, found.v, list(found.parameters.values())]
    function = sympy.lambdify(inputs, terms, cse=lambda terms: (found.assignments, terms), docstring_limit=0)
    M, C, g, own = function(q, v, model.parameter_values)
    assert_close(
        (M, C, g[:, 0]), (robot.mass_matrix(q), robot.coriolis_matrix(q, v), robot.gravity_torques(q))
    )
    assert_close(M @ a + C @ v + (g + own)[:, 0], robot.inverse_dynamics(q, v, a))


def test_a_parameter_never_shares_a_coordinates_symbol():
    link = {"name": "cart", "joint": {"name": "rail", "type": "prismatic", "axis": [1, 0, 0]}, "mass": "q0"}
    found = symgen.equations(symgen.load({"name": "cart", "parameters": {"q0": 1}, "links": [link]}))
    assert found.M[0] == found.parameters["q0"] != found.q[0]


def test_a_path_is_not_a_robot():
    with pytest.raises(symgen.InputError, match=r"symgen\.load"):
        symgen.equations("arm.yaml")
