"""The steps of a motion."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.dynamics.rigid_contact import stance_data
from symgen_runtime.dynamics.schedule import Schedule

IMPACT = 2.0**-30  # of its phase: the width of the step that stands for an impact
_CROWDING, _STEP_CROWDING = 0.7, 0.3  # by which the shortest steps are under the mean: at ends, and in a step


def even_places(
    counts: Sequence[int], marks: Iterable[float] = (), schedule: Schedule | None = None
) -> Array:
    """Equal steps in each phase, except that the nearest state moves onto each mark.

    With a schedule, they are shorter where the best torques change fastest: as contacts are made and broken,
    and as a stepping foot turns back to the ground.
    """
    places = np.concatenate([k + np.arange(n) / n for k, n in enumerate(counts)] + [[len(counts)]])
    if schedule:
        is_stepping = np.repeat(schedule.stances.any(axis=1) & ~schedule.stances.all(axis=1), counts)
        crowding, turns = np.where(is_stepping, [[_STEP_CROWDING], [4 * np.pi]], [[_CROWDING], [2 * np.pi]])
        places[:-1] -= crowding * np.sin(turns * (places[:-1] % 1)) / turns
    is_pinned = places % 1 == 0
    for mark in sorted(marks):
        after = int(np.searchsorted(places, mark - 1e-12))
        nearest = sorted((max(after - 1, 0), after), key=lambda k: abs(places[k] - mark))
        if abs(places[after] - mark) < 1e-12:
            is_pinned[after] = True
        elif movable := [k for k in nearest if not is_pinned[k]]:
            places[movable[0]], is_pinned[movable[0]] = mark, True
    return places


@dataclass(frozen=True, eq=False)
class Grid:
    """A place is a phase's number plus the fraction of it. Each phase starts and ends at a state."""

    places: Array  # of the states
    durations: Array  # the guesses, where they are free
    free: bool
    substeps: int = 1  # of the integrator, in each step
    schedule: Schedule | None = None

    @property
    def count(self) -> int:
        return len(self.places) - 1

    @cached_property
    def phases(self) -> np.ndarray:
        """Of each step."""
        return self.places[:-1].astype(int)

    @cached_property
    def widths(self) -> Array:
        return self.places[1:] - self.places[:-1]

    @cached_property
    def lengths(self) -> Array:
        """Of each step, in the independent variable."""
        return self.widths if self.free else self.widths * self.durations[self.phases]

    @cached_property
    def is_impact(self) -> np.ndarray:
        """Of each step."""
        return (self.widths == IMPACT) & (self.places[:-1] % 1 == 0) & bool(self.schedule)

    def with_impacts(self, phases: np.ndarray) -> "Grid":
        return replace(self, places=np.union1d(self.places, phases + IMPACT))

    def nearest(self, place: float) -> int:
        return int(abs(self.places - place).argmin())

    def times(self, places: Array, durations: Array | None = None) -> Array:
        ends = np.append(0.0, (self.durations if durations is None else durations).cumsum())
        return np.interp(places, np.arange(len(ends)), ends)

    def progress(self, places: Array) -> Array:
        """The fraction of the whole duration."""
        return self.times(places) / self.durations.sum()

    def timing(self, steps: np.ndarray | slice, places: Array, lengths: Array) -> Array:
        """[point, column, step]: the data that `StateSpace` describes, at places[point, step]."""
        phases, count = self.phases[steps], len(self.durations)
        data = np.empty((len(places), 1 + 2 * count if self.free else 4, places.shape[1]))
        data[:, 0] = lengths
        if self.free:
            numbers = np.arange(count)[:, None]
            data[:, 1 : 1 + count] = phases == numbers
            data[:, 1 + count :] = np.minimum(np.maximum(places[:, None] - numbers, 0), 1)
        else:
            data[:, 1], data[:, 2], data[:, 3] = (
                self.times(places),
                self.durations.sum(),
                self.durations[phases],
            )
        if not self.schedule:
            return data
        timed = self.times(places), np.append(0.0, self.durations.cumsum())
        stances = stance_data(self.schedule, phases, *timed, self.lengths[steps], self.is_impact[steps])
        return np.hstack([data, stances])

    def split(self, pieces: np.ndarray) -> "Grid":
        """With step k cut into pieces[k]."""
        pieces = np.where(self.is_impact, 1, pieces)
        owners = np.repeat(np.arange(self.count), pieces)
        fractions = (np.arange(len(owners)) - (pieces.cumsum() - pieces)[owners]) / pieces[owners]
        places = np.append(self.places[owners] + fractions * self.widths[owners], self.places[-1])
        return replace(self, places=places)
