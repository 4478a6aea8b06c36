"""What rigid contacts ask of a motion. The stance masks the rows, so their bounds never change."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from symgen_runtime.algebra import Array, Scalar, Vector, sqrt, vector
from symgen_runtime.dynamics.rigid_contact import ROUNDING
from symgen_runtime.dynamics.schedule import Contact, Schedule
from symgen_runtime.terms.base import Constraint, Quantity, Span
from symgen_runtime.terms.point import Point

CONTACT_LABELS = _MARGIN, _HEIGHT, _FOOTHOLD = "contact margin", "contact height", "foothold"
_TALL = 3.0  # metres: the scale of a height, for which a swing may graze the ground by under 0.1 mm
_RISE = 2e-3  # m/s, at a landing: it leaves room for a soft one, and dips a swing's last step by microns
_SIGNS = (1.0, -1.0)
_EDGES = ("toe", "heel", "left edge", "right edge")


@dataclass(frozen=True, eq=False)
class OfContacts(Quantity):
    contacts: tuple[Contact, ...]

    def grounded(self) -> Iterator[tuple[int, Contact]]:
        return ((k, contact) for k, contact in enumerate(self.contacts) if not contact.grips)


@dataclass(frozen=True, eq=False)
class ContactForces(OfContacts):
    """Each wrench, in the world's axes."""

    @property
    def names(self) -> list[str]:
        return [part for contact in self.contacts for part in contact.parts]

    @property
    def order(self) -> int:
        return 2

    def rows(self, point: Point, numbers: Vector) -> Vector:
        return np.concatenate(point.wrenches)


@dataclass(frozen=True, eq=False)
class Cones(OfContacts):
    """How far each force is inside its friction cone, as a share of the weight.

    A sole also keeps its centre of pressure inside its edges, and its twisting moment within the bound of
    Caron, Pham and Nakamura (2015). Their friction is a pyramid, scaled here to be exact for a pure twist.
    """

    order: int = field(default=2, repr=False)  # forces jump wherever the controls do

    @property
    def names(self) -> list[str]:
        of_sole = [
            *(f"tipping over its {edge}" for edge in _EDGES),
            *(f"twisting ({k + 1} of 8)" for k in range(8)),
        ]
        return [
            f"{c.name} against {way}" for _, c in self.grounded() for way in ["sliding", *of_sole * c.is_sole]
        ]

    @property
    def constants(self) -> Array:
        return np.array([(c.friction, *c.half_sizes) for c in self.contacts]).ravel()

    def rows(self, point: Point, numbers: Vector) -> Vector:
        stance, rows = point.stance, []
        for k, contact in self.grounded():
            (friction, X, Y), wrench = numbers[3 * k : 3 * k + 3], point.wrenches[k] * stance.gain
            if contact.is_sole:
                R = point.pose(contact.frame)[0]
                own = _sole_margins(wrench[:3] @ R, wrench[3:] @ R, friction, X, Y)
            else:
                normal = stance.floors[k, :3] @ wrench
                own = [_cone_margin(normal, wrench - stance.floors[k, :3] * normal, friction)]
            rows += [row + (stance.give + 1 - stance.holds[k]) for row in own]
        return vector(rows)


def _cone_margin(normal: Scalar, tangential: Vector, friction: Scalar) -> Scalar:
    return normal - sqrt(tangential @ tangential / (friction * friction) + ROUNDING**2)


def _sole_margins(moment: Vector, force: Vector, friction: Scalar, X: Scalar, Y: Scalar) -> list[Scalar]:
    normal, diagonal = force[2], sqrt(X * X + Y * Y)
    rows = [_cone_margin(normal, force[:2], friction)]
    rows += [normal + moment[1] * (sign / X) for sign in _SIGNS]
    rows += [normal - moment[0] * (sign / Y) for sign in _SIGNS]
    mu = friction * diagonal / (X + Y)
    for way, along, across in product(_SIGNS, repeat=3):
        used = along * (Y * force[0] + way * mu * moment[0]) + across * (X * force[1] + way * mu * moment[1])
        rows.append(normal - (way * moment[2] + used) * (1 / (friction * diagonal)))
    return rows


@dataclass(frozen=True, eq=False)
class Heights(OfContacts):
    """Of each point, and each corner of a sole, over its floor. It is 1 for a contact that holds."""

    @property
    def names(self) -> list[str]:
        return [corner for _, contact in self.grounded() for corner in _corner_names(contact)]

    @property
    def owners(self) -> list[int]:
        """The contact of each row."""
        return [k for k, c in self.grounded() for _ in range(4 if c.is_sole else 1)]

    @property
    def constants(self) -> Array:
        return np.array([c.half_sizes for c in self.contacts]).ravel()

    def rows(self, point: Point, numbers: Vector) -> Vector:
        stance, rows = point.stance, []
        for k, contact in self.grounded():
            own = _corners(*_seat(point.pose(contact.frame), contact, stance.floors[k], numbers[2 * k :]))
            rows += [row * (1 - stance.holds[k]) + stance.holds[k] for row in own]
        return vector(rows)


def _corner_names(contact: Contact) -> list[str]:
    corners = [f"'s {end} on the {side}" for end in _EDGES[:2] for side in ("left", "right")]
    return [contact.name + corner for corner in (corners if contact.is_sole else [""])]


def _corners(height: Scalar, *tilts: Scalar) -> list[Scalar]:
    return [height + tilts[0] * x + tilts[1] * y for x, y in product(_SIGNS, _SIGNS)] if tilts else [height]


def _seat(pose: tuple[Vector, Vector], contact: Contact, plane: Vector, half_sizes: Vector) -> list[Scalar]:
    """The origin's height over a plane, and how much higher a sole's toe and left edge are."""
    R, origin = pose
    tilts = (plane[:3] @ R[:, :2]) * half_sizes[:2] if contact.is_sole else []
    return [plane[:3] @ origin - plane[3], *tilts]


@dataclass(frozen=True, eq=False)
class Landing(OfContacts):
    """Every contact's x and y, its seat on a plane, and how fast each corner rises from that plane.

    The bounds pick those that land. One that arrived on its way up would have been underground.
    """

    planes: Array = field(repr=False)

    @property
    def names(self) -> list[str]:
        parts = ["along x", "along y", "above the ground", "at its toe", "at its left edge"]
        places = [f"{c.name} {part}" for _, c in self.grounded() for part in parts[: 3 + 2 * c.is_sole]]
        return places + [f"{corner} rising" for _, c in self.grounded() for corner in _corner_names(c)]

    @property
    def order(self) -> int:
        return 1

    @property
    def constants(self) -> Array:
        return np.hstack([self.planes, [c.half_sizes for c in self.contacts]]).ravel()

    def rows(self, point: Point, numbers: Vector) -> Vector:
        numbers = numbers.reshape(-1, 6)

        def seat(q: Vector, k: int) -> list[Scalar]:
            contact = self.contacts[k]
            return _seat(point.mechanics.pose(q, contact.frame), contact, numbers[k, :4], numbers[k, 4:])

        places = [x for k, c in self.grounded() for x in (*point.pose(c.frame)[1][:2], *seat(point.q, k))]
        rises = point.rate(lambda q: vector(x for k, _ in self.grounded() for x in _corners(*seat(q, k))))
        return vector([*places, *rises])


def contact_constraints(schedule: Schedule, control_order: int) -> Iterator[Constraint]:
    contacts = schedule.contacts
    if all(contact.grips for contact in contacts):
        return
    for label, rows, scale in (
        (_MARGIN, Cones(contacts, control_order), 1),
        (_HEIGHT, Heights(contacts), _TALL),
    ):
        ones = np.ones(len(rows.names))
        yield Constraint(label, rows, Span(0, schedule.phases), 0 * ones, np.inf * ones, scale * ones)
    for phase in sorted({hold.first for hold in schedule.footholds}):
        planes, targets = np.array([c.ground for c in contacts]), np.full((len(contacts), 5), np.nan)
        for hold in schedule.footholds:
            if hold.first == phase:
                planes[hold.contact], targets[hold.contact] = hold.ground, (*hold.place, 0, 0, 0)
        landing = Landing(contacts, planes)
        target = np.concatenate([targets[k, : 3 + 2 * c.is_sole] for k, c in landing.grounded()])
        if np.isfinite(target).any():
            arrives = schedule.arrivals[phase, Heights(contacts).owners] & bool(phase)
            rises = np.array([np.full(len(arrives), -np.inf), np.where(arrives, _RISE, np.inf)])
            lower, upper = np.hstack([np.where(np.isnan(target), [[-np.inf], [np.inf]], target), rises])
            yield Constraint(_FOOTHOLD, landing, Span(phase, phase), lower, upper, np.ones(len(lower)))
