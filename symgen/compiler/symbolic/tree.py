"""The model's moving bodies, in the frames and inertial parameters that cost the fewest operations.

Fixed links are merged. Each joint's axis becomes z, x points along the common normal to the first
child's axis, and the origin slides to the common normal with the parent's axis, as with
Denavit-Hartenberg frames. What a revolute body's inertia has in common with every turn about its
axis then moves to its parent (Gautier and Khalil's regrouping). None of this changes the dynamics.
Entries are floats, or graph scalars where they depend on a parameter.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from symgen_runtime.algebra import Scalar, Vector, vector
from symgen_runtime.model.records import WORLD, Joint, Model, Triple, Value
from symgen_runtime.model.rotations import about_axis, from_rpy

ROTATION_TOLERANCE = 1e-9  # 1.5707963268 is a right angle, and 1.5708 is not
ROUND_OFF = 1e-14
IDENTITY = np.eye(3).astype(object)

Pose = tuple[Vector, Vector]


@dataclass
class Inertia:
    """Mass, and its first and second moments about the frame's origin."""

    m: Scalar = 0.0
    h: Vector = field(default_factory=lambda: np.zeros(3).astype(object))
    K: Vector = field(default_factory=lambda: np.zeros((3, 3)).astype(object))

    def include(self, other: "Inertia", R: Vector, p: Vector) -> None:
        h = R @ other.h
        moved = np.outer(h + p * (other.m / 2), p)
        self.K = self.K + R @ other.K @ R.T + moved + moved.T
        self.m, self.h = self.m + other.m, self.h + h + p * other.m


@dataclass
class SymbolicBody:
    """Its frame is its parent's, shifted by p, turned by each of `turns`, and moved by the joint."""

    parent: int
    joint: Joint
    R: Vector
    p: Vector
    inertia: Inertia = field(default_factory=Inertia)
    turns: list[Vector] = field(default_factory=list)
    phase: tuple[float, float] = (1.0, 0.0)  # the cosine and sine of a last turn about z


@dataclass(frozen=True)
class SymbolicTree:
    bodies: list[SymbolicBody]
    links: dict[int, tuple[int, Vector, Vector]]  # each link's body and its pose there


def build_tree(model: Model, number: Callable[[Value], Scalar]) -> SymbolicTree:
    bodies: list[SymbolicBody] = []
    links = {WORLD: (WORLD, IDENTITY, np.zeros(3).astype(object))}
    for index, link in enumerate(model.links):
        body, R, p = links[link.parent]
        R, p = offset(R, p, link.joint.xyz, link.joint.rpy, number)
        if link.joint.nv:
            bodies.append(SymbolicBody(body, link.joint, R, p))
            links[index] = len(bodies) - 1, *links[WORLD][1:]
        else:
            links[index] = body, R, p

    frames = _align(bodies)
    for index, (body, R, p) in links.items():
        turn, shift = frames[body]
        links[index] = body, _snapped(turn.T @ R, ROTATION_TOLERANCE), _snapped(turn.T @ (p - shift))
    ground = Inertia()  # takes up the mass that never moves
    for index, link in enumerate(model.links):
        body, R, p = links[index]
        I = np.stack([vector(map(number, row)) for row in link.inertia])
        central = Inertia(number(link.mass), K=IDENTITY * (np.trace(I) / 2) - I)
        total = ground if body == WORLD else bodies[body].inertia
        total.include(central, R, p + R @ vector(map(number, link.com)))
    for moving in reversed(bodies):
        if moving.joint.kind == "revolute":
            _regroup(moving, ground if moving.parent == WORLD else bodies[moving.parent].inertia)
        inertia = moving.inertia
        scale = max((abs(x) for x in inertia.K.ravel().tolist() if isinstance(x, float)), default=0.0)
        inertia.h, inertia.K = _snapped(inertia.h, ROUND_OFF * scale), _snapped(inertia.K, ROUND_OFF * scale)
    return SymbolicTree(bodies, links)


def offset(R: Vector, p: Vector, xyz: Triple, rpy: Triple, number: Callable[[Value], Scalar]) -> Pose:
    turn = _snapped(from_rpy(vector(map(number, rpy))), ROTATION_TOLERANCE)
    return R @ turn, p + R @ vector(map(number, xyz))


def _is_numeric(array: Vector) -> bool:
    return all(isinstance(x, float) for x in array.flat)


def _snapped(array: Vector, tolerance: float = ROUND_OFF) -> Vector:
    """Exact zeros and ones, which the graph folds away."""

    def snap(x: Scalar) -> Scalar:
        if not isinstance(x, float):
            return x
        if abs(x) <= tolerance:
            return 0.0
        return float(np.sign(x)) if abs(abs(x) - 1) <= min(tolerance, ROUND_OFF) else float(x)

    return vector(map(snap, array.flat)).reshape(array.shape)


def _direction(x: float, y: float) -> tuple[float, float]:
    length = np.hypot(x, y)
    if length <= ROTATION_TOLERANCE:
        return 1.0, 0.0
    cosine, sine = _snapped(vector([x / length, y / length]), ROTATION_TOLERANCE)
    return cosine, sine


def _line(x: float, y: float) -> tuple[float, float]:
    """Of the two directions along a line, the one nearer to +x."""
    return _direction(x, y) if x >= 0 else _direction(-x, -y)


def _tilt(z: Vector) -> tuple[Vector, Vector]:
    """Turns about z and then x that take the z axis to the unit vector `z`."""
    first = about_axis(2, *_line(-z[1], z[0]))
    z = first.T @ z
    return first, about_axis(0, *_direction(z[2], -z[1]))


def _align(bodies: list[SymbolicBody]) -> dict[int, Pose]:
    """Move each body to its new frame, and return those frames' poses in the old ones."""
    frames = {WORLD: (IDENTITY, np.zeros(3).astype(object))}
    first_child = {body.parent: body for body in reversed(bodies)}
    for index, body in enumerate(bodies):
        parent_turn, parent_shift = frames[body.parent]
        R, p = parent_turn.T @ body.R, parent_turn.T @ (body.p - parent_shift)
        turn, slide = IDENTITY, 0.0
        if body.joint.nv == 1:
            turn = np.matmul(*_tilt(vector(map(float, body.joint.axis))))
            if _is_numeric(R):
                turn = turn @ _heading(R @ turn, turn, first_child.get(index))
                z = R @ turn[:, 2]
                nearly_parallel = abs(z[2]) > 0.99  # their common normal is too far away to use
                slide = -p[2] / z[2] if nearly_parallel else -(p[:2] @ z[:2]) / (z[:2] @ z[:2])
        frames[index] = turn, turn[:, 2] * slide
        body.R = _snapped(R @ turn, ROTATION_TOLERANCE)
        body.p = _snapped(p + body.R[:, 2] * slide)
        body.turns = [body.R]
        if body.joint.nv == 1 and body.parent != WORLD and _is_numeric(body.R):
            body.turns = list(_tilt(body.R[:, 2]))
            rest = np.matmul(*body.turns).T @ body.R
            body.phase = _direction(rest[0, 0], rest[1, 0])
    for index, body in enumerate(bodies):
        if body.parent == WORLD and body.joint.nv == 1 and index in first_child:
            turn, shift = frames[index]
            slide = _slide_root(body, [child for child in bodies if child.parent == index])
            frames[index] = turn, shift + turn[:, 2] * slide
    return frames


def _slide_root(root: SymbolicBody, children: list[SymbolicBody]) -> float:
    """Move its origin level with its first child's. The Jacobians are taken about it, and get more zeros."""
    slide = children[0].p[2] if isinstance(children[0].p[2], float) else 0.0
    root.p = _snapped(root.p + root.R[:, 2] * slide)
    for child in children:
        child.p = _snapped(child.p - IDENTITY[2] * slide)
    return slide


def _heading(R: Vector, turn: Vector, child: SymbolicBody | None) -> Vector:
    """The turn about a joint's axis that puts x along the common normal to the next axis."""
    if child is not None and child.joint.nv == 1 and _is_numeric(child.R):
        z, p = turn.T @ child.R @ np.array(child.joint.axis), turn.T @ child.p
        if np.hypot(z[0], z[1]) > ROTATION_TOLERANCE:
            return about_axis(2, *_line(-z[1], z[0]))
        if _is_numeric(p):
            return about_axis(2, *_line(p[0], p[1]))
        return IDENTITY
    return _snapped(R.T @ np.matmul(*_tilt(R[:, 2])), ROTATION_TOLERANCE)


def _regroup(body: SymbolicBody, parent: Inertia) -> None:
    """Mass on a revolute axis stays where it is in the parent's frame, so the parent may carry it."""
    inertia, on_axis = body.inertia, Inertia()
    on_axis.m, on_axis.h[2], on_axis.K[2, 2] = inertia.m, inertia.h[2], inertia.K[2, 2]
    inertia.m = inertia.h[2] = inertia.K[2, 2] = 0.0
    parent.include(on_axis, body.R, body.p)
