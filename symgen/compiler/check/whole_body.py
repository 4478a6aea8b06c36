"""The whole-body kernels and the regressor, from the tree's kernels by formulas that theirs do not use."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.model.records import WORLD, ZERO, Joint, Link, Mimic, Model, value_of
from symgen_runtime.recursive.backend import RecursiveBackend

_AXES = {"x": 0, "y": 1, "z": 2}


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _massless(link: Link) -> Link:
    return replace(link, mass=0.0, com=ZERO, inertia=(ZERO, ZERO, ZERO))


class BodyReference:
    """Each method is `Robot`'s of the same name, for a batch with one leading axis.

    On a floating base at the world's origin, the first six rows of M v are the momentum about that origin,
    and the base's block of M holds the total mass and its first moment.
    """

    def __init__(self, robot: Robot) -> None:
        self.robot, self.model = robot, robot.model

    def _with_links(self, links: list[Link]) -> Robot:
        model, values = self.model, tuple(self.robot.parameters.values())
        tree = Model(model.name, tuple(links), (), model.gravity, model.parameter_names, values)
        return Robot(tree, RecursiveBackend(tree))

    @cached_property
    def _floating(self) -> Robot:
        links, fixed = [Link("\0base", WORLD, Joint("\0base", "floating"))], {WORLD}
        for i, link in enumerate(self.model.links):
            if link.parent in fixed and not link.joint.nv:
                fixed.add(i)
            links.append(replace(_massless(link) if i in fixed else link, parent=link.parent + 1))
        return self._with_links(links)

    def _on_base(self, q: Array) -> Array:
        return np.hstack([np.tile(np.eye(7)[6], (len(q), 1)), q])

    def _moments(self, q: Array) -> tuple[Array, Array, Array]:
        """The mass, its first moment, and the matrix from v to the momentum about the origin."""
        M = self._floating.mass_matrix(self._on_base(q))
        return M[:, 3, 3:4], M[:, [2, 0, 1], [4, 5, 3]], M[:, :6, 6:]

    def center_of_mass(self, q: Array) -> Array:
        mass, moment, _ = self._moments(q)
        return moment / mass

    def center_of_mass_jacobian(self, q: Array) -> Array:
        mass, _, A = self._moments(q)
        return A[:, 3:] / mass[..., None]

    def momentum(self, q: Array, v: Array) -> Array:
        return times(self.momentum_derivatives(q, v)[1], v)

    def momentum_derivatives(self, q: Array, v: Array) -> tuple[Array, Array]:
        """At rest, the torques that an acceleration of v adds are M v."""
        A, padded = self._moments(q)[2], np.pad(v, ((0, 0), (6, 0)))
        pushed, still = (
            self._floating.inverse_dynamics_derivatives(self._on_base(q), 0 * padded, a)[0][:, :6, 6:]
            for a in (padded, 0 * padded)
        )
        dq, linear, center = pushed - still, times(A[:, 3:], v)[..., None], self.center_of_mass(q)[..., None]
        dq[:, :3] -= np.cross(center, dq[:, 3:], axis=1)
        dq[:, :3] -= np.cross(self.center_of_mass_jacobian(q), linear, axis=1)
        A[:, :3] -= np.cross(center, A[:, 3:], axis=1)
        return dq, A

    def kinetic_energy(self, q: Array, v: Array) -> Array:
        pushed, still = (self.robot.inverse_dynamics(q, 0 * v, a) for a in (v, 0 * v))
        return ((pushed - still) * v).sum(axis=1) / 2

    def potential_energy(self, q: Array) -> Array:
        model, values = self.model, self.robot.parameters
        energy = -self._moments(q)[1] @ [value_of(g, values) for g in model.gravity]
        for joint in (link.joint for link in model.links if link.joint.nv == 1):
            drive = joint.mimic or Mimic(joint.name)
            x = q[:, model.position_names.index(drive.leader)] * drive.multiplier + drive.offset
            energy += value_of(joint.stiffness, values) * (x - value_of(joint.rest, values)) ** 2 / 2
        return energy

    def _hybrid(self, q: Array, v: Array, a: Array) -> tuple[Array, NDArray[np.bool_], Array]:
        """M a + bias = tau as one system K x = b, where x is a at passive joints and tau at motors."""
        motor = np.isin(np.arange(self.model.nv), self.model.actuated)
        inverse = np.linalg.inv(np.where(motor, np.eye(len(motor)), -self.robot.mass_matrix(q)))
        x = times(inverse, self.robot.inverse_dynamics(q, v, a * motor))
        return np.where(motor, a, x), motor, inverse

    def hybrid_dynamics(self, q: Array, v: Array, a: Array) -> tuple[Array, Array]:
        a = self._hybrid(q, v, a)[0]
        return a, self.robot.inverse_dynamics(q, v, a)

    def hybrid_dynamics_derivatives(self, q: Array, v: Array, a: Array) -> tuple[Array, ...]:
        a, motor, inverse = self._hybrid(q, v, a)
        dq, dv, M = self.robot.inverse_dynamics_derivatives(q, v, a)
        dx, rows = inverse @ np.dstack([dq, dv, M * motor]), motor[:, None]
        da = np.where(rows, np.eye(3 * len(motor))[2 * len(motor) :], dx)
        return tuple(np.split(np.hstack([da, dx * rows]), 3, axis=2))

    def hybrid_dynamics_hessian(self, q: Array, v: Array, a: Array, weights: Array) -> Array:
        nv, da = self.model.nv, np.dstack(self.hybrid_dynamics_derivatives(q, v, a))[:, : self.model.nv]
        a, motor, inverse = self._hybrid(q, v, a)
        multipliers = times(inverse.swapaxes(1, 2), np.where(motor, weights[:, nv:], weights[:, :nv]))
        Z = np.hstack([np.tile(np.eye(3 * nv)[: 2 * nv], (len(q), 1, 1)), da])
        return Z.swapaxes(1, 2) @ self.robot.inverse_dynamics_hessian(q, v, a, multipliers) @ Z

    def regressor(self, q: Array, v: Array, a: Array) -> Array:
        """Each column is the inverse dynamics of a robot that has a unit of that parameter and no other."""
        no_laws: dict[str, Any] = {
            "armature": 0.0,
            "damping": 0.0,
            "friction": 0.0,
            "stiffness": 0.0,
            "rest": 0.0,
        }
        bare = [replace(_massless(x), joint=replace(x.joint, **no_laws)) for x in self.model.links]

        def torques(owner: str, of_joint: bool, **fields: Any) -> Array:
            def changed(x: Link) -> Link:
                if of_joint:
                    return replace(x, joint=replace(x.joint, **fields)) if x.joint.name == owner else x
                return replace(x, **fields) if x.name == owner else x

            return self._with_links([changed(x) for x in bare]).inverse_dynamics(q, v, a)

        def column(owner: str, term: str) -> Array:
            if term == "preload":
                return np.subtract(*(torques(owner, True, stiffness=1.0, rest=x) for x in (-1.0, 0.0)))
            if term in no_laws:
                return torques(owner, True, **{term: 1.0})
            if term == "m":
                return torques(owner, False, mass=1.0)
            axes = np.eye(3)[[_AXES[letter] for letter in term[1:]]]
            if term[0] == "m":  # mirrored masses differ only in their first moment
                return np.subtract(*(torques(owner, False, mass=0.5, com=x * axes[0]) for x in (1, -1)))
            return torques(owner, False, inertia=np.maximum(np.outer(*axes), np.outer(*axes[::-1])))

        return np.dstack([column(*name.rsplit(".", 1)) for name in self.robot.inertial_parameter_names])

    def base_regressor(self, q: Array, v: Array, a: Array) -> Array:
        return self.regressor(q, v, a)[..., self.robot.base_parameters().columns]
