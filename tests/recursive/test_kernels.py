import pickle
from dataclasses import replace

import numpy as np
import pytest

from support.pinocchio_peer import assert_close, expected
from support.random_trees import random_inputs, random_model
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.errors import InputError
from symgen_runtime.model.records import WORLD, Frame, Joint, Link, Model
from symgen_runtime.recursive import kernels
from symgen_runtime.recursive.backend import RecursiveBackend
from symgen_runtime.signatures import family, signature

pytestmark = pytest.mark.filterwarnings("error")

EXTRAS = {"joint_terms": True, "parameters": True}
MODELS = {
    "single": random_model(0, 1),
    "chain": random_model(1, 6, branching=0),
    "tree": random_model(2, 7, branching=0.6, **EXTRAS),
    "mimic": random_model(3, 5, mimic=True, **EXTRAS),
    "free": random_model(4, 4, kinds=("floating", "ball", "revolute", "screw"), **EXTRAS),
}
CASES = [(name, ("tool",) if name.startswith("frame_") else ()) for name in family("tree")]
CASES += [(name, ("tool", "world", "marker")) for name in family("tree") if "dynamics" in name]
CASES += [(name, ("world",)) for name in family("tree") if name.startswith("frame_")]
every_kernel = pytest.mark.parametrize(("name", "frames"), CASES)


def robot_of(model):
    return Robot(model, RecursiveBackend(model))


def outputs(result):
    return result if isinstance(result, tuple) else (result,)


@every_kernel
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_kernels_match_pinocchio(model, name, frames):
    inputs = random_inputs(model, name, frames, batch=(2,))
    result = RecursiveBackend(model).kernel(name, frames)(*inputs, None)
    assert_close(result, expected(model, name, frames, *inputs))


@every_kernel
def test_chunks_and_batched_parameters_match_single_samples(name, frames, monkeypatch):
    model = MODELS["mimic"]
    kernel = RecursiveBackend(model).kernel(name, frames)
    *inputs, p = random_inputs(model, name, frames)
    inputs.append(p * [[1.0], [1.1], [0.7]])
    singles = tuple(map(np.array, zip(*(outputs(kernel(*x, None)) for x in zip(*inputs)))))
    assert_close(outputs(kernel(*inputs, None)), singles)
    monkeypatch.setattr(kernels, "WORKSPACE", 1)
    assert_close(outputs(kernel(*inputs, None)), singles)


@every_kernel
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_gives_nan_and_spares_the_rest(name, frames, bad):
    model = MODELS["mimic"]
    kernel, inputs = RecursiveBackend(model).kernel(name, frames), random_inputs(model, name, frames)
    before = outputs(kernel(*inputs, None))
    inputs[0][1, 2] = bad
    for x, y in zip(outputs(kernel(*inputs, None)), before):
        assert np.isnan(x[1]).all()
        assert_close(x[::2], y[::2])


@every_kernel
@pytest.mark.parametrize(("joints", "batch"), [(0, (2,)), (2, (0,)), (2, (2, 3))])
def test_shapes_hold_for_empty_robots_and_any_batch(name, frames, joints, batch):
    model = random_model(0, joints, fixed=1)
    result = RecursiveBackend(model).kernel(name, frames)(*random_inputs(model, name, frames, batch), None)
    shapes = signature(model, name, frames).outputs.values()
    assert [x.shape for x in outputs(result)] == [batch + shape for shape in shapes]


def test_calls_leave_nothing_behind_and_write_every_entry():
    robot = robot_of(MODELS["tree"])
    A, B = np.random.default_rng(0).normal(size=(2, 3, robot.nv))
    first = robot.forward_dynamics_derivatives(*A)
    robot.forward_dynamics_derivatives(*B)
    out = tuple(np.full((3, robot.nv, robot.nv), np.nan))
    robot.forward_dynamics_derivatives(*A, out=out)
    assert np.array_equal(first, out)


def test_frame_acceleration_is_the_ordinary_one():
    hinge = Link("arm", WORLD, Joint("hinge", "revolute", axis=(0, 0, 1)))
    robot = robot_of(Model("spinner", (hinge,), (Frame("tool", 0, (0.5, 0, 0)),)))
    assert_close(robot.frame_acceleration([0], [3], [0], "tool"), np.array([0, 0, 0, -4.5, 0, 0]))


def test_array_type_and_layout_do_not_matter():
    robot = robot_of(MODELS["chain"])
    q = np.arange(18).reshape(3, 6) % 5
    wanted = robot.mass_matrix(q.astype(float))
    for variant in (q, q.astype(np.float32), np.repeat(q * 1.0, 2, 1)[:, ::2], np.asfortranarray(q * 1.0)):
        assert np.array_equal(robot.mass_matrix(variant), wanted)
    with pytest.raises(InputError, match="length 6"):
        robot.mass_matrix(q[:, :5])


def test_a_singular_configuration_gives_nan_only_there():
    turn = Link("hub", WORLD, Joint("turn", "revolute", axis=(0, 0, 1)))
    robot = robot_of(Model("polar", (turn, Link("bead", 0, Joint("slide", "prismatic"), 1.0))))
    a = robot.forward_dynamics([[0, 0], [0, 2]], [0, 0], [4, 3])
    assert np.isnan(a[0, 0])
    assert_close(a[1], np.array([1.0, 3.0]))


def test_new_parameters_take_effect_and_survive_pickling():
    robot, q = robot_of(MODELS["tree"]), np.ones(7)
    robot.mass_matrix(q)
    robot.set_parameters(payload=4, length=0.1)
    changed = replace(robot.model, parameter_values=tuple(robot.parameters.values()))
    for copy in (robot, pickle.loads(pickle.dumps(robot))):
        assert_close(copy.mass_matrix(q), robot_of(changed).mass_matrix(q))
