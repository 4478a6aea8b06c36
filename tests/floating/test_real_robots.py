"""A quadruped and a humanoid on a floating base, against Pinocchio's own reading of their URDFs."""

import warnings
from functools import cache
from importlib.metadata import distribution

import numpy as np
import pinocchio as pin
import pytest

import symgen
from support.pinocchio_peer import ALIGNED, ANGULAR_FIRST, assert_close, slopes

ROBOTS = {
    "solo": ("solo_description/robots/solo12.urdf", "HL_FOOT"),
    "talos": ("talos_data/robots/talos_reduced.urdf", "left_sole_link"),
}
CHEAP = [
    "inverse_dynamics",
    "forward_dynamics",
    "mass_matrix",
    "center_of_mass",
    "momentum",
    "hybrid_dynamics",
]
OTHERS = [
    "gravity_torques",
    "inverse_dynamics_derivatives",
    "forward_dynamics_derivatives",
    "frame_pose",
    "frame_jacobian",
    "center_of_mass_jacobian",
    "momentum_derivatives",
    "kinetic_energy",
    "potential_energy",
    "hybrid_dynamics_derivatives",
]


@cache
def case(name, backend):
    """The robot, and for each kernel its arguments and Pinocchio's answer in our order of coordinates."""
    file, foot = ROBOTS[name]
    path = str(
        distribution("example-robot-data").locate_file(f"cmeel.prefix/share/example-robot-data/robots/{file}")
    )
    with warnings.catch_warnings(action="ignore", category=symgen.SymgenWarning):
        robot = symgen.load({"urdf": path, "base": "floating", "friction": False}, backend)
    model = pin.buildModelFromUrdf(path, pin.JointModelFreeFlyer())
    data, n, random = model.createData(), model.nv, np.random.default_rng(0)
    hinges = [model.joints[model.getJointId(joint)] for joint in robot.joint_names[1:]]
    P = np.eye(n)[[*ANGULAR_FIRST, *(joint.idx_v for joint in hinges)]]
    Q = pin.normalize(model, random.uniform(-1, 1, model.nq))
    V, A, Tau = random.uniform(-1, 1, (3, n))
    q, v, a, tau = Q[[*range(7), *(joint.idx_q for joint in hinges)]], P @ V, P @ A, P @ Tau

    def square(*matrices):
        return tuple(P @ np.array(x) @ P.T for x in matrices)

    def momentum(x):
        return pin.computeCentroidalMomentum(model, data, x, V).vector[ANGULAR_FIRST]

    (M,), hybrid = square(pin.crba(model, data, Q)), a.copy()
    hybrid[:6] -= np.linalg.solve(M[:6, :6], (P @ pin.rnea(model, data, Q, V, A))[:6])
    slope = np.hstack(square(*pin.computeRNEADerivatives(model, data, Q, V, P.T @ hybrid)[:2], P.T @ M @ P))
    da = np.eye(n, 3 * n, 2 * n)
    da[:6] -= np.linalg.solve(M[:6, :6], slope[:6])
    dtau = slope + M @ (da - np.eye(n, 3 * n, 2 * n))
    frame = model.getFrameId(foot)
    pin.framesForwardKinematics(model, data, Q)
    return robot, {
        "frame_pose": ((q, foot), data.oMf[frame].homogeneous.copy()),
        "frame_jacobian": (
            (q, foot),
            pin.computeFrameJacobian(model, data, Q, frame, ALIGNED)[ANGULAR_FIRST] @ P.T,
        ),
        "inverse_dynamics": ((q, v, a), P @ pin.rnea(model, data, Q, V, A)),
        "forward_dynamics": ((q, v, tau), P @ pin.aba(model, data, Q, V, Tau)),
        "mass_matrix": ((q,), M),
        "gravity_torques": ((q,), P @ pin.computeGeneralizedGravity(model, data, Q)),
        "inverse_dynamics_derivatives": (
            (q, v, a),
            (*square(*pin.computeRNEADerivatives(model, data, Q, V, A)[:2]), M),
        ),
        "forward_dynamics_derivatives": (
            (q, v, tau),
            square(*pin.computeABADerivatives(model, data, Q, V, Tau)),
        ),
        "center_of_mass": ((q,), pin.centerOfMass(model, data, Q).copy()),
        "center_of_mass_jacobian": ((q,), pin.jacobianCenterOfMass(model, data, Q) @ P.T),
        "momentum": ((q, v), momentum(Q)),
        "momentum_derivatives": (
            (q, v),
            (
                slopes(lambda step: momentum(pin.integrate(model, Q, step @ P)), n),
                pin.computeCentroidalMap(model, data, Q)[ANGULAR_FIRST] @ P.T,
            ),
        ),
        "kinetic_energy": ((q, v), pin.computeKineticEnergy(model, data, Q, V)),
        "potential_energy": ((q,), pin.computePotentialEnergy(model, data, Q)),
        "hybrid_dynamics": ((q, v, a), (hybrid, P @ pin.rnea(model, data, Q, V, P.T @ hybrid))),
        "hybrid_dynamics_derivatives": ((q, v, a), tuple(np.split(np.vstack([da, dtau]), 3, axis=1))),
    }


@pytest.mark.parametrize(
    ("name", "backend", "kernel"),
    [("solo", "generated", kernel) for kernel in CHEAP]
    + [(name, "recursive", kernel) for name in ROBOTS for kernel in CHEAP + OTHERS],
)
def test_kernels_agree_with_pinocchio(name, backend, kernel):
    robot, answers = case(name, backend)
    arguments, wanted = answers[kernel]
    assert_close(getattr(robot, kernel)(*arguments), wanted, 1e-9)
