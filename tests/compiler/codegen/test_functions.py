from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest

from support.pinocchio_peer import assert_close
from support.random_trees import random_model
from symgen.compiler.codegen import emit
from symgen.compiler.native.backend import GeneratedBackend
from symgen_runtime.algebra import apply, vector
from symgen_runtime.model.formula import Formula
from symgen_runtime.recursive.backend import RecursiveBackend

MODEL = random_model(7, 2, branching=0, joint_terms=True, parameters=True)
ORDERS = ("value", "jacobian", "hessian")


@dataclass
class Function:
    key: str
    sizes: tuple[int, int, int, int]
    rows: Callable


def dense(backend, function, z):
    n, d, c, m = function.sizes
    rng, count = np.random.default_rng(1), len(z)
    data, constants, mu, D = (rng.uniform(0.2, 1, s) for s in [(count, d), c, (count, m), (count, m)])
    value, jacobian, hessian = backend.function_kernels([(function, order) for order in ORDERS])
    J, H = np.zeros((count, m, n)), np.zeros((count, n, n))
    J[:, jacobian.rows, jacobian.columns] = jacobian.call(z, data, constants)
    H[:, hessian.rows, hessian.columns] = hessian.call(z, data, constants, mu, D)
    return value.call(z, data, constants), J, H


def check(model, function, z=None):
    z = np.random.default_rng(0).uniform(0.2, 1, (9, function.sizes[0])) if z is None else z
    for points in (z, z[:1]):
        results = dense(GeneratedBackend(model), function, points)
        assert all(np.isfinite(x).all() for x in results)
        assert_close(results, dense(RecursiveBackend(model), function, points))


def torque_rates(calculus, z, data, constants):
    mechanics = calculus.mechanics(constants)

    def torques(x):
        return mechanics.torques(*np.split(x, 3))

    def rate(x):
        return calculus.rate(torques, x[:6], x[2:8])

    second = calculus.rate(rate, z, np.concatenate([z[2:], data]))
    return np.concatenate([torques(z[:6]), rate(z), second])


def acceleration_rates(calculus, z, data, constants):
    mechanics = calculus.mechanics(constants)

    def flow(x):
        return np.concatenate([x[2:4], mechanics.accelerations(x[:2], x[2:4], x[4:]), data])

    def rate(x):
        return calculus.rate(flow, x, flow(x))

    return np.concatenate([flow(z)[2:4], rate(z)[2:4], calculus.rate(rate, z, flow(z))[2:4]])


def two_steps(calculus, z, data, constants):
    mechanics = calculus.mechanics(np.concatenate([z[6:], constants[2:]]))
    q, v, tau = np.split(z[:6], 3)
    for h in data:
        v = v + mechanics.accelerations(q, v, tau) * h
        q = q + v * h
    return np.concatenate([v, mechanics.pose(q, "tool")[1], mechanics.jacobian(q, "tool")[4, :1]])


@pytest.mark.parametrize(("rows", "size"), [(torque_rates, 8), (acceleration_rates, 6), (two_steps, 8)])
def test_mechanics(rows, size, monkeypatch):
    monkeypatch.setattr(emit, "TABLE_FROM", 0)  # the derivatives are at stake here, and tables build faster
    check(MODEL, Function(rows.__name__, (size, 2, 4, 6), rows))


@pytest.mark.parametrize("table_from", [0, emit.TABLE_FROM])
def test_formulas_and_their_untaken_branches(table_from, monkeypatch):
    monkeypatch.setattr(emit, "TABLE_FROM", table_from)
    texts = [
        "Piecewise((sqrt(x) * log(x), x > 0), (y / (1 - x), True))",
        "Piecewise((asin(x), -1 < x < 1), (1 / x, x >= 1), (sqrt(-x), True))",
        "-atan2(x, y) * exp(-y) + tanh(sin(x) * cos(exp(y)))",
        "max(x, y)**3 - abs(x) * sinh(y) + y**x + tan(y)",
        "-sqrt(y)",
        "-x",
        "2.5",
        "0",
    ]

    def rows(calculus, z, data, constants):
        return vector(Formula.parse(text).evaluate(dict(zip("xy", z)).get) for text in texts)

    z = np.column_stack([[0, -2, -1, -0.5, 0.3, 1, 1.5, 4, 0.9], np.linspace(0.2, 1.2, 9)])
    check(None, Function(f"formulas{table_from}", (2, 0, 0, len(texts)), rows), z)


def test_a_function_applied_straight_to_anothers_result():
    def rows(calculus, z, data, constants):
        return vector([apply("sin", apply("exp", apply("cos", z[0])))])

    check(None, Function("nested", (1, 0, 0, 1), rows))


def test_a_function_with_no_derivatives():
    check(None, Function("flat", (2, 1, 0, 1), lambda calculus, z, data, constants: data))


@pytest.mark.parametrize("lanes", ["2", "4", "8"])
def test_elementary_functions_match_libm_at_every_width(lanes, monkeypatch):
    monkeypatch.setenv("SYMGEN_LANES", lanes)
    names = ("sin", "cos", "exp", "tanh")
    function = Function(
        "elementary", (3, 0, 0, 12), lambda _, z, d, c: vector(apply(f, x) for f in names for x in z)
    )
    (kernel,) = GeneratedBackend(None).function_kernels([(function, "value")])
    rng = np.random.default_rng(0)
    special = [0, np.nan, np.inf, 5e-324, 1e-300, 1e5, 1e22, 1e308, 700, 709.7, 710, 745, 19.9, 20, 21]
    quarters = np.concatenate([np.arange(63_663), rng.integers(0, 600_000, 3000)]) * (np.pi / 2)
    x = np.concatenate([special, rng.uniform(0, 8, 9000), 10 ** rng.uniform(-20, 9, 9000), quarters])
    z = np.concatenate([x, -x]).reshape(-1, 3)
    with np.errstate(all="ignore"):
        wanted = np.hstack([getattr(np, f)(z.astype(np.longdouble)) for f in names]).astype(float)
    none, finite = np.empty(0), np.isfinite(wanted)
    for y in (kernel.call(z, none, none), np.array([kernel.call(row, none, none) for row in z])):
        np.testing.assert_array_equal(y[~finite], wanted[~finite])
        assert (abs(y[finite] - wanted[finite]) <= 4 * np.spacing(abs(wanted[finite]))).all()


def test_sines_and_cosines_of_any_number_of_angles():
    def rows(calculus, z, data, constants):
        return vector(apply(name, x) for name in ("sin", "cos") for x in z)

    functions = [Function(f"{n} angles", (n, 0, 0, 2 * n), rows) for n in range(1, 12)]
    kernels, none = GeneratedBackend(None).function_kernels([(f, "value") for f in functions]), np.empty(0)
    for n, kernel in enumerate(kernels, 1):
        z = np.random.default_rng(n).uniform(-9, 9, (17, n))
        np.testing.assert_allclose(kernel.call(z, none, none), np.hstack([np.sin(z), np.cos(z)]), rtol=1e-15)
