from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
import sympy

from support.pinocchio_peer import Peer, assert_close, slopes
from support.random_trees import random_model
from symgen_runtime.algebra import apply, maximum, vector
from symgen_runtime.model.records import WORLD, Joint, Link, Model
from symgen_runtime.recursive import kernels
from symgen_runtime.recursive.backend import RecursiveBackend

pytestmark = pytest.mark.filterwarnings("error")


@dataclass
class Function:
    sizes: tuple[int, int, int, int]
    rows: Callable
    key: str = "test"


def run(model, function, count=3):
    """Random inputs, and the function's dense y, J and H there."""
    n, d, c, m = function.sizes
    rng = np.random.default_rng(0)
    z, data, constants, mu, D = (
        rng.uniform(0.2, 1, s) for s in [(count, n), (count, d), c, *[(count, m)] * 2]
    )
    orders = [(function, order) for order in ("value", "jacobian", "hessian")]
    value, jacobian, hessian = RecursiveBackend(model).function_kernels(orders)
    assert value.rows.size == 0
    assert hessian.rows.dtype == np.int32
    assert (hessian.rows >= hessian.columns).all()
    J, H = np.zeros((count, m, n)), np.zeros((count, n, n))
    J[:, jacobian.rows, jacobian.columns] = jacobian.call(z, data, constants)
    lower = hessian.call(z, data, constants, mu, D)
    H[:, hessian.rows, hessian.columns] = H[:, hessian.columns, hessian.rows] = lower
    return (z, data, constants, mu, D), (value.call(z, data, constants), J, H)


def check_against_sympy(model, function, formulas):
    (z, data, constants, mu, D), results = run(model, function)
    symbols = [sympy.symbols(f"{name}:{size}") for name, size in zip("zdc", function.sizes)]
    y = sympy.Matrix(formulas(*symbols))
    exact = sympy.lambdify(
        symbols, [y, y.jacobian(symbols[0]), [sympy.hessian(row, symbols[0]) for row in y]]
    )
    for k in range(len(z)):
        y, J, H = (np.array(x, float) for x in exact(z[k], data[k], constants))
        wanted = y[:, 0], J, np.tensordot(mu[k], H, 1) + J.T @ np.diag(D[k]) @ J
        assert_close(tuple(x[k] for x in results), wanted)


@pytest.mark.parametrize("workspace", [1, kernels.WORKSPACE])
def test_a_function_without_a_robot(workspace, monkeypatch):
    monkeypatch.setattr(kernels, "WORKSPACE", workspace)

    def rows(calculus, z, d, c):
        scaled = np.array([1.0, 2.0, 3.0]) * z[0]  # as long as the batch, yet a vector
        return vector([apply("sin", scaled @ z) * d[0], 2.5, c[0] / z[1], d[0], maximum(z[2] ** 2, d[0] / 2)])

    def formulas(z, d, c):
        larger = sympy.Piecewise((d[0] / 2, z[2] ** 2 < d[0] / 2), (z[2] ** 2, True))
        return [sympy.sin(z[0] * (z[0] + 2 * z[1] + 3 * z[2])) * d[0], 2.5, c[0] / z[1], d[0], larger]

    check_against_sympy(None, Function((3, 1, 1, 5), rows), formulas)


def test_rates_nest_and_close_over_other_duals():
    def rows(calculus, z, d, c):
        def inner(x):
            return calculus.rate(lambda y: vector([y[0] ** 3 * x[0] * z[0], 1.0]), x, x * z[1])

        return calculus.rate(inner, z[:1], vector([2.0]))

    check_against_sympy(None, Function((2, 0, 0, 2), rows), lambda z, d, c: [24 * z[0] ** 4 * z[1], 0])


def test_a_pendulum_and_its_torque_rate():
    bob = Link("bob", WORLD, Joint("hinge", "revolute", damping=0.5), 2.0, (0, 0, -1.0))

    def rows(calculus, z, d, c):
        mechanics = calculus.mechanics(c)

        def torques(x):
            return mechanics.torques(*np.split(x, 3))

        rate = calculus.rate(torques, z[:3], z[1:])
        at_rest = calculus.rate(torques, vector([0.0] * 3), z[1:])
        return np.concatenate([torques(z[:3]), rate, at_rest, mechanics.accelerations(*np.split(z[:3], 3))])

    def formulas(z, d, c):
        bias = 0.5 * z[1] + 19.62 * sympy.sin(z[0])
        rates = [2 * z[3] + 0.5 * z[2] + 19.62 * cosine * z[1] for cosine in (sympy.cos(z[0]), 1)]
        return [2 * z[2] + bias, *rates, (z[2] - bias) / 2]

    check_against_sympy(Model("pendulum", (bob,)), Function((4, 0, 0, 4), rows), formulas)


@pytest.mark.parametrize(
    ("source", "kinds"),
    [*((x, ("revolute", "screw")) for x in ("z", "data", "constants")), ("constants", ("revolute", "ball"))],
)
def test_mechanics_match_pinocchio_wherever_the_parameters_come_from(source, kinds):
    model = random_model(6, 2, kinds=kinds, mimic=True, joint_terms=True, parameters=True)
    nq, nv = model.nq, model.nv

    def unpack(z, d, c):
        q, v, u, p = np.split(z, [nq, nq + nv, nq + 2 * nv])
        return (q, v * q[0], u), {"z": p, "data": d, "constants": c}[source]

    def rows(calculus, *inputs):
        x, p = unpack(*inputs)
        m, q = calculus.mechanics(p), x[0]
        results = (
            m.torques(*x),
            m.accelerations(*x),
            m.mass_matrix(q),
            *m.pose(q, "tool"),
            m.jacobian(q, "tool"),
        )
        return np.concatenate([y.ravel() for y in results])

    def peer_rows(*inputs):
        x, p = unpack(*inputs)
        peer, q = Peer(model, p), x[0]
        T = peer.frame_pose(q, "tool")
        results = (
            peer.inverse_dynamics(*x),
            peer.forward_dynamics(*x),
            peer.mass_matrix(q),
            T[:3, :3],
            T[:3, 3],
        )
        return np.concatenate([y.ravel() for y in (*results, peer.frame_jacobian(q, "tool"))])

    n, m = nq + 2 * nv + 4 * (source == "z"), 8 * nv + nv**2 + 12
    function = Function((n, 4, 4, m), rows)
    (z, d, c, mu, D), (y, J, H) = run(model, function)
    assert_close(y[1], peer_rows(z[1], d[1], c))
    assert_close(J[1], slopes(lambda step: peer_rows(z[1] + step, d[1], c), n))
    (jacobian,) = RecursiveBackend(model).function_kernels([(function, "jacobian")])
    u = np.random.default_rng(1).uniform(-1, 1, n)
    along = slopes(lambda t: mu[1] @ jacobian.call(z[1:2] + t * u, d[1:2], c).reshape(m, n), 1)[:, 0]
    assert_close(H[1] @ u, along + J[1].T @ (D[1] * (J[1] @ u)))


@pytest.mark.parametrize(("sizes", "count"), [((0, 1, 0, 1), 3), ((2, 1, 0, 0), 3), ((2, 1, 0, 1), 0)])
def test_empty_sizes(sizes, count):
    (_, data, *_), (y, J, H) = run(None, Function(sizes, lambda calculus, z, d, c: d[: sizes[3]]), count)
    assert np.array_equal(y, data[:, : sizes[3]])
    assert not J.any()
    assert not H.any()
