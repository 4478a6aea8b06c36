"""What the task's reader asks of rigid contacts, in the order that it asks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symgen.formats.task.contacts.gait import Gait
from symgen.formats.task.contacts.postures import kinematics_at, seated, standing, stood
from symgen.formats.task.contacts.stances import read_contacts, read_footholds
from symgen.formats.task.phases import advance_entry
from symgen.formats.task.scope import Scope
from symgen.formats.task.waypoints import read_waypoint
from symgen.formats.text.entry import Entry
from symgen.formats.text.keys import Fields
from symgen.formats.text.values import per_name
from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.dynamics.schedule import FIRM_DAMPING
from symgen_runtime.dynamics.system import System
from symgen_runtime.model.manifold import quaternions
from symgen_runtime.planning.bounds import last_posture, waypoints_of
from symgen_runtime.problem.task import Task, Waypoint
from symgen_runtime.terms.base import Span
from symgen_runtime.terms.unknowns import Range


class Legs:
    """`fields` are the task's, with any gait spelt out."""

    def __init__(self, fields: Fields, robot: Robot | System, is_periodic: bool) -> None:
        if not isinstance(robot, Robot):
            raise fields["contacts"].error("contacts are on a robot's frames; a system has its own dynamics")
        if "path" in fields:
            raise fields["path"].error("a `path` cannot be timed with rigid `contacts`; remove one")
        self.robot, self.contacts = robot, read_contacts(fields["contacts"], robot.model)
        scope = Scope(robot.model, (Range(1.0, 1.0, 1.0),), Span(0, 1))
        start = read_waypoint(fields.get("start"), robot, scope, 0, at_rest=not is_periodic)[0]
        self.schedule = standing(robot, self.contacts, start)
        start, self.fields, self._advance = (
            self.stood(start, fields.get("start"), 0),
            fields,
            self._given(fields),
        )
        if "gait" in fields:
            self.fields, self._advance = Gait(fields["gait"], robot, self.schedule, start).expanded(
                fields, is_periodic
            )
        if is_periodic:
            q = last_posture(robot, [start])
            before, after = (kinematics_at(robot, self.contacts, x).center[0] for x in (q, q + self._advance))
            self.schedule = replace(self.schedule, is_periodic=True, stride=tuple((after - before).tolist()))

    def _given(self, fields: Fields) -> Array:
        """The advance of a periodic motion."""
        if not (entry := advance_entry(fields)):
            return np.zeros(self.robot.nq)
        if "gait" in fields:
            raise entry.error("a gait advances by its own `length`; remove 'advance'")
        advance = per_name(entry, self.robot.position_names, 0.0)
        if np.isnan(advance).any() or any(advance[at].any() for at in quaternions(self.robot.model)):
            raise entry.error("'advance' takes shifts and angles; list a free one under `except`")
        return advance

    def read_stances(self, phases: Sequence[Fields]) -> None:
        holds = tuple(read_footholds(phases, self.contacts))
        self.schedule = replace(self.schedule, footholds=holds, phases=len(phases))

    def stood(self, waypoint: Waypoint, entry: Entry | None, place: int) -> Waypoint:
        return stood(waypoint, entry, self.robot, self.schedule, place) if entry else waypoint

    def added_to(self, task: Task) -> Task:
        schedule = seated(self.schedule, self.robot, waypoints_of(task))
        schedule = replace(schedule, damping=FIRM_DAMPING) if task.settings.integrator else schedule
        return replace(task, schedule=schedule, advance=self._advance * bool(task.periodic))
