"""The clearance rows: against the exact gaps, differences of their own values, and their numpy twins."""

from dataclasses import replace

import numpy as np
import pytest

import symgen
from support.solids import queries_of, random_solid
from symgen_runtime.dynamics.mechanism import Mechanism
from symgen_runtime.geometry.rounding import ROUNDING
from symgen_runtime.model.shapes import Shape
from symgen_runtime.terms import clearance
from symgen_runtime.terms.base import Quantities
from symgen_runtime.transcription.spline.functions import NodeTerms

AXES = [0, 0, 1], [0, 1, 0], [1, 0, 0]
ARM = {
    "links": [
        {"name": name, "joint": {"name": name, "type": "revolute", "axis": axis, "xyz": [0.3, 0.1, 0]}}
        | {"mass": 1, "inertia": [1, 1, 1]}
        for name, axis in zip("abc", AXES)
    ]
}
WIDTH = 0.02


def shapes():
    random = np.random.default_rng(0)
    kinds = (
        ("mesh", "a"),
        ("capsule", "b"),
        ("box", "c"),
        ("cylinder", "world"),
        ("box", "world"),
        ("mesh", "world"),
    )
    made = [random_solid(kind, frame, f"{k}", random)[0] for k, (kind, frame) in enumerate(kinds)]
    places = {3: (0.9, 0.5, 0.1), 4: (0.8, -0.5, 0.2), 5: (0.2, 0.9, 0)}
    made = [
        replace(s, numbers=(*places[k], *s.numbers[3:])) if k in places else s for k, s in enumerate(made)
    ]
    return [*made, Shape("half_space", "world", "floor", (0, 0, -0.35, 0, 0, 1))]


def rows_of(backend, is_penalty, data):
    """Functions of z = (q, dq/ds, the duration): the values, the Jacobian and the Hessian."""
    robot = symgen.load(ARM, backend)
    scene, grain = queries_of(robot, shapes(), 0.01).scene, clearance.Grain(4, WIDTH, 0.0)
    quantity = clearance.Clearance(scene.solids.frames, scene, grain, 1.0, is_penalty=is_penalty)
    quantities = Quantities([quantity], (True,) * is_penalty)
    kernels = quantities.kernels(robot.backend, NodeTerms(Mechanism(robot.model), quantities, (), 1), 3)

    def call(order, z, *weights):
        return kernels[order].call(z, np.tile(data, (len(z), 1)), np.empty(0), *weights)

    return (
        lambda z: call(0, z),
        lambda z: kernels[1].dense(call(1, z), (quantities.size, 7)),
        lambda z, mu, D: kernels[2].dense(call(2, z, mu, D), (7, 7), symmetric=True),
    )


@pytest.mark.parametrize("is_penalty", [False, True])
def test_derivatives_agree_with_differences_and_with_the_twin(is_penalty, monkeypatch):
    monkeypatch.setattr(clearance, "OWN_ROWS", 0)  # so that pairs share rows
    random, data = np.random.default_rng(1), [0.02, 0.03, 0.002, WIDTH]
    values, jacobian, hessian = rows_of("generated", is_penalty, data)
    z = np.hstack([random.uniform(-1.5, 1.5, (60, 6)), random.uniform(1, 2, (60, 1))])
    z[-3:] = z[-4]
    y, J, steps = values(z), jacobian(z), 1e-5 * np.eye(7)
    mu, D = random.normal(size=(2, *y.shape))
    assert (y < 0).sum() > 30 and (is_penalty or ((y > 0) & (y < y.max())).sum() > 5)
    slopes = np.stack([values(z + h) - values(z - h) for h in steps], axis=2) / 2e-5
    np.testing.assert_allclose(J, slopes, atol=2e-5)
    bends = (
        np.stack([np.einsum("kr,kri->ki", mu, jacobian(z + h) - jacobian(z - h)) for h in steps], axis=2)
        / 2e-5
    )
    H = hessian(z, mu, D)
    errors = abs(H - bends - np.einsum("kri,kr,krj->kij", J, D, J)).max(axis=(1, 2))
    assert np.quantile(errors / (1 + abs(H).max(axis=(1, 2))), 0.9) < 2e-3
    twins = rows_of("recursive", is_penalty, data)
    np.testing.assert_allclose(twins[0](z[:8]), y[:8], atol=1e-8)
    np.testing.assert_allclose(twins[1](z[:8]), J[:8], atol=1e-5)
    np.testing.assert_allclose(twins[2](z[:8], mu[:8], D[:8]), H[:8], atol=1e-2)


def test_a_row_never_overstates_its_room():
    robot, q = symgen.load(ARM), np.random.default_rng(2).uniform(-2, 2, (300, 3))
    queries = queries_of(robot, shapes(), 0.01)
    rooms = queries.table(q, 1.0)[:, queries.scene.checked]
    y = rows_of("generated", False, [0, 0, 0, WIDTH])[0](np.hstack([q, 0 * q, np.ones((300, 1))]))
    assert (y <= rooms + 1e-9).all()
    assert (rooms - y)[rooms < 0.01].max() < ROUNDING * WIDTH


def test_a_row_does_not_depend_on_where_it_was_last_asked():
    random, data = np.random.default_rng(3), [0.02, 0.03, 0.002, WIDTH]
    values, jacobian, _ = rows_of("generated", False, data)
    z = np.hstack([random.uniform(-1.5, 1.5, (8, 6)), np.ones((8, 1))])
    for step in np.repeat([1e-3, 3e-2, 1.0], 20):
        z[:, :6] = np.sin(z[:, :6] / 1.5 + step * random.normal(size=(8, 6))) * 1.5
        fresh = rows_of("generated", False, data)
        np.testing.assert_allclose(values(z), fresh[0](z), atol=1e-9)
        np.testing.assert_allclose(jacobian(z), fresh[1](z), atol=1e-4)
