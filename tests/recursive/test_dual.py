import numpy as np
import pytest
import sympy

from support.pinocchio_peer import assert_close
from support.random_trees import random_inputs, random_model
from symgen_runtime import algebra
from symgen_runtime.recursive.backend import RecursiveBackend
from symgen_runtime.recursive.dual import Dual, new_level
from symgen_runtime.recursive.dynamics import newton_euler
from symgen_runtime.recursive.tree import Tree

FORMULAS = {
    **{
        name: lambda f, x, name=name: f(name, x * x + 1)
        for name in ("sin", "cos", "exp", "log", "sqrt", "tanh")
    },
    "atan2": lambda f, x: f("atan2", x * x, 1 - x) + f("atan2", 2.0, x) * f("atan2", x, -1.0),
    "arithmetic": lambda f, x: (2 - x) / (x**3 + 1) - 3 / x + -x / 2,
}


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_three_levels_give_third_derivatives(formula):
    x = points = np.array([0.3, 1.7])
    for _ in range(3):
        x = Dual(new_level(), x, 1.0)
    s = sympy.Symbol("s")
    exact = formula(lambda name, *arguments: getattr(sympy, name)(*arguments), s).diff(s, 3)
    assert_close(formula(algebra.apply, x).tangent.tangent.tangent, sympy.lambdify(s, exact)(points))


def test_duals_are_elements_of_object_arrays():
    x = Dual(new_level(), np.array([1.0, 2.0]), 1.0)
    u = algebra.vector([x, 3.0])
    y = (np.array([[1.0, 2.0], [0.0, 1.0]]) @ (u * x + x * u) - x).sum()  # 2 x^2 + 16 x
    assert y.value.tolist() == [18, 40]
    assert y.tangent.tolist() == [20, 24]


def test_duals_agree_with_the_derivative_recursions():
    model = random_model(5, 5, mimic=True, joint_terms=True)
    backend, frames = RecursiveBackend(model), ("tool",)
    *state, weights, wrench, p = random_inputs(model, "inverse_dynamics_hessian", frames, batch=())
    units = np.eye(15)[..., None]
    x = Dual(new_level(), np.concatenate(state)[:, None], units)
    x = Dual(new_level(), x, units[:, None])
    q, v, a = (x[..., k : k + 5, :] for k in (0, 5, 10))
    tau = newton_euler(Tree(model, p), q, v, a, [("tool", wrench[:, None])]).tau[..., 0]
    jacobians = backend.kernel("inverse_dynamics_derivatives", frames)(*state, wrench, p, None)
    assert_close(np.hstack(jacobians), tau.value.tangent.T)
    hessian = backend.kernel("inverse_dynamics_hessian", frames)(*state, weights, wrench, p, None)
    assert_close(hessian, tau.tangent.tangent @ weights)
