"""A robot's dict as a Pinocchio model."""

import numpy as np
import pinocchio as pin

from benchmarks.robots import Spec


def load_model(robot: Spec) -> pin.Model:
    """Reads a URDF with locked joints, or chains of unturned hinges with no limits. Loops stay open."""
    if "urdf" in robot:
        model, lock = pin.buildModelFromUrdf(robot["urdf"]), robot.get("lock", {})
        q = pin.neutral(model)
        for name, value in lock.items():
            q[model.joints[model.getJointId(name)].idx_q] = value
        return pin.buildReducedModel(model, [model.getJointId(name) for name in lock], q)
    model = pin.Model()
    for above, link in enumerate(robot["links"]):
        joint, parent = link["joint"], {None: above, "world": 0}[link.get("parent")]
        hinge = pin.JointModelRevoluteUnaligned(np.array(joint["axis"], float))
        index = model.addJoint(
            parent, hinge, pin.SE3(np.eye(3), np.array(joint["xyz"], float)), joint["name"]
        )
        body = pin.Inertia(link["mass"], np.array(link["com"], float), np.diag(link["inertia"]))
        model.appendBodyToJoint(index, body, pin.SE3.Identity())
    return model


def hinge_axes(model: pin.Model) -> list[np.ndarray]:
    data = model.createData()
    pin.forwardKinematics(model, data, pin.neutral(model))
    motions = [np.array(joint.S).ravel() for joint in list(data.joints)[1:]]
    if model.nq != len(motions) or any(motion[:3].any() for motion in motions):
        raise ValueError(f"the peers take only revolute joints, and {model.name} has others")
    return [motion[3:] for motion in motions]
