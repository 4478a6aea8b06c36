"""Other processes, other threads, and numbers that make no sense."""

import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import symgen
from support.linkages import five_bar
from support.saved_results import KINDS, solved, task
from support.spline_tasks import slide, slider, two_link

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CHILD = """
import pickle, sys
answers = {}
for kind, (task, result) in pickle.load(sys.stdin.buffer).items():
    motions = [vars(r.sample(0.01)) for r in (result, *(o.result for o in result.optima))]
    answers[kind] = motions, result.margins, dict(task.plant.parameters)
    if kind in ("optima", "system"):
        import symgen
        assert symgen.solve(task).cost == result.cost
pickle.dump(answers, sys.stdout.buffer)
"""


def test_every_kind_unpickles_in_a_fresh_process():
    sent = pickle.dumps({kind: (task(kind), solved(kind)) for kind in KINDS})
    child = subprocess.run([sys.executable, "-c", CHILD], input=sent, capture_output=True, check=False)
    assert child.returncode == 0, child.stderr.decode()
    answers = pickle.loads(child.stdout)
    for kind in KINDS:
        (motions, margins, parameters), result = answers[kind], solved(kind)
        results = (result, *(optimum.result for optimum in result.optima))
        np.testing.assert_equal(motions, [vars(r.sample(0.01)) for r in results])
        assert (margins, parameters) == (result.margins, task(kind).plant.parameters)


@pytest.mark.parametrize("solver", [{"control_points": 8}, {"steps": 20, "method": "ilqr"}])
def test_threads_share_the_first_call_that_builds(solver):
    robot = slider(limits={"effort": 7}, armature=0.0625)  # no other test has built it
    shared, barrier = slide(robot, solver=solver), threading.Barrier(6)

    def work(k):
        barrier.wait()
        force, result = shared.plant.inverse_dynamics([0], [0], [k]), symgen.solve(shared)
        return force[0], result.cost, result.margins[0].margin, result.sample(0.3).q[0]

    with ThreadPoolExecutor(6) as pool:
        answers = np.array(list(pool.map(work, range(6))))
    assert_allclose(answers[:, 0], 1.0625 * np.arange(6))
    assert_array_equal(answers[:, 1:], [answers[0, 1:]] * 6)
    assert answers[0, 1] == pytest.approx(6 * 1.0625**2, rel=0.01)


@cache
def kernels():
    loops, arm = (
        symgen.load(five_bar(), "recursive").loops,
        symgen.load(two_link(actuated=False), "recursive"),
    )
    q, v, z = loops.assemble([2, 1.1]), np.ones(4), np.ones(2)
    return {
        "rates": (loops.rates, q, z, z),
        "inverse": (loops.inverse_dynamics, q, v, v),
        "forward": (loops.forward_dynamics, q, v, v),
        "forces": (loops.forces, q, v, v, v),
        "momentum": (arm.momentum, z, z),
        "hybrid": (arm.hybrid_dynamics, z, z, z),
    }


@pytest.mark.parametrize("name", ["rates", "inverse", "forward", "forces", "momentum", "hybrid"])
def test_a_bad_sample_spoils_only_itself_and_a_bad_shape_is_refused(name):
    kernel, *inputs = kernels()[name]
    good = np.array(kernel(*inputs))
    for k in (0, len(inputs) - 1):
        x, before, after = inputs[k], inputs[:k], inputs[k + 1 :]
        batch = kernel(*before, [x, x * np.nan, x * np.inf, x * 1e300], *after)
        batch = np.stack(batch, axis=1) if isinstance(batch, tuple) else batch
        assert_allclose(batch[0], good, atol=1e-12)
        assert not np.isfinite(batch[1]).all() and not np.isfinite(batch[2]).all()
        for wrong in (x[:-1], "text", [[1], [1, 2]]):
            with pytest.raises(symgen.InputError):
                kernel(*before, wrong, *after)


def ends_unconverged(description, folder):
    result = symgen.solve(description)
    assert result.status != "converged"
    result.save(folder / "r.npz", rate=3 / result.duration)
    loaded = symgen.load_result(folder / "r.npz")
    np.testing.assert_equal((loaded.message, loaded.cost), (result.message, result.cost))


@pytest.mark.parametrize("solver", [{"control_points": 7}, {"steps": 4, "integrator": "euler"}])
@pytest.mark.parametrize(
    "keys",
    [
        {"minimize": [{"running": "sqrt(q[0] - 5)"}]},
        {"minimize": [{"final": "1/(q[0] - q[0])"}]},
        {"minimize": [{"running": "-exp(v[0]**2)"}]},
        {"minimize": [{"effort": 1e299}]},
        {"goal": {"q": 1e200}},
        {"robot": slider(limits={"effort": 1}), "duration": 1e-6},
    ],
)
def test_an_absurd_task_ends_with_a_status(solver, keys, tmp_path):
    ends_unconverged(slide(backend="recursive", solver=solver | {"iterations": 8}, **keys), tmp_path)


@pytest.mark.parametrize("rate", ["sqrt(y - 1) + u", "1/y + u", "exp(1000*(y + 1)) + u"])
def test_dynamics_that_are_not_finite_end_with_a_status(rate, tmp_path):
    system = symgen.load({"states": ["y"], "controls": ["u"], "dynamics": [rate]}, "recursive")
    keys = {"duration": 1, "start": 0, "minimize": [{"running": "u**2 + (y - 1)**2"}], "solver": {"steps": 3}}
    ends_unconverged({"system": system, **keys}, tmp_path)
