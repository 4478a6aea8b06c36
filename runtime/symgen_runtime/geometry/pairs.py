"""Which of a robot's own shapes must keep apart."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.backend import Backend
from symgen_runtime.geometry.bodies import mover
from symgen_runtime.geometry.queries import queries_for
from symgen_runtime.geometry.scene import Scene, Solids
from symgen_runtime.model import manifold
from symgen_runtime.model.records import WORLD, Model
from symgen_runtime.model.shapes import GeometrySource, Shape

_SAMPLES = 64
_FAR = 0.1  # metres; how much more room a pair usually has does not matter
_TOUCH = 1e-6
_ALWAYS = 0.95  # of the samples, as in MoveIt's setup assistant
_OFTEN = 0.3  # of the samples, for a pair that touches at home as well
_SLIDE = 0.5  # metres, each way, for a slide with no limits


class OwnPairs(NamedTuple):
    solids: Solids
    usual: Array  # [shape, shape]: the median gap over random postures, or NaN for a pair that is not checked


_found: WeakKeyDictionary[GeometrySource, tuple[tuple[object, ...], OwnPairs]] = WeakKeyDictionary()


def rigid_bodies(model: Model, shapes: Sequence[Shape]) -> np.ndarray:
    """For each shape, the link whose joint moves it, or WORLD."""
    links = {frame: mover(model, model.frame(frame).link) for frame in {shape.frame for shape in shapes}}
    return np.array([links[shape.frame] for shape in shapes])


def _joined_bodies(model: Model) -> set[frozenset[int]]:
    pairs = [(k, link.parent) for k, link in enumerate(model.links)]
    pairs += [(model.frame(loop.frames[0]).link, model.frame(loop.frames[1]).link) for loop in model.loops]
    return {frozenset(mover(model, link) for link in pair) for pair in pairs}


def _postures(model: Model) -> Array:
    """Home comes first. A closed chain has only its assembly."""
    if model.loops:
        return np.array([model.assembly])
    random, home = np.random.default_rng(0), manifold.home(model)
    postures = random.normal(size=(_SAMPLES, model.nq))
    for joint in (joint for joint in model.joints if joint.nq == 1):
        at, reach = model.slices(joint)[0].start, _SLIDE if joint.kind == "prismatic" else np.pi
        low, high = (
            x if np.isfinite(x) else home[at] + np.sign(x) * reach
            for x in (joint.limits.lower, joint.limits.upper)
        )
        postures[:, at] = low + (high - low) * random.random(_SAMPLES)
    return np.vstack([home, postures[1:]])


def _sampled(
    model: Model, backend: Backend, parameters: Mapping[str, float], solids: Solids, is_kept: np.ndarray
) -> Array:
    """[posture, shape, shape]: the gaps."""
    scene = Scene.of(solids, np.where(is_kept, 0.0, np.nan))
    postures = _postures(model) if scene.checked.any() else manifold.home(model)[None]
    gaps = np.full((len(postures), *is_kept.shape), _FAR)
    if scene.checked.any():
        gaps[:, : solids.moving] = queries_for(model, scene, parameters, backend.native).table(
            postures, _FAR, False
        )
    return np.minimum(gaps, gaps.swapaxes(1, 2))


def _median(gaps: Array) -> Array:
    """Over the postures, less any NaN. numpy's own loads numpy.ma, which takes longer than most solves."""
    ordered, count = np.sort(gaps, axis=0), (~np.isnan(gaps)).sum(axis=0, keepdims=True)
    return np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2]), 0).mean(axis=0)


def written_pairs(
    model: Model, backend: Backend, parameters: Mapping[str, float], shapes: Sequence[Shape]
) -> OwnPairs:
    """Shapes on one body, or on two that a joint connects, are expected to touch."""
    solids, joined = Solids(model, shapes), _joined_bodies(model)
    bodies, kinds = np.unique(rigid_bodies(model, solids.shapes), return_inverse=True)
    is_kept = np.array([[a != b and frozenset((a, b)) not in joined for a in bodies] for b in bodies])[kinds][
        :, kinds
    ]
    usual = _median(_sampled(model, backend, parameters, solids, is_kept))
    return OwnPairs(solids, np.where(is_kept, usual, np.nan))


def file_pairs(model: Model, backend: Backend, parameters: Mapping[str, float]) -> OwnPairs:
    """All but neighbours, the pairs that the files disable, and those that nearly always touch."""
    assert model.geometry
    key = model.disabled_pairs, *parameters.values()
    if (known := _found.get(model.geometry)) and known[0] == key:
        return known[1]
    geometry = model.geometry.geometry
    solids = Solids(model, geometry.shapes)
    disabled = {*geometry.disabled, *map(frozenset, model.disabled_pairs or ())}
    links = [model.frame(shape.frame).link for shape in solids.shapes]
    bodies = rigid_bodies(model, solids.shapes)
    above = [_next_above(model, link, set(links)) for link in links]
    is_kept = np.zeros((len(links),) * 2, bool)
    for i, j in combinations(range(len(links)), 2):
        is_next = (above[i] == links[j] or above[j] == links[i]) and WORLD not in (links[i], links[j])
        is_disabled = frozenset((solids.names[i], solids.names[j])) in disabled
        is_kept[i, j] = is_kept[j, i] = bodies[i] != bodies[j] and not is_next and not is_disabled
    if len(model.actuated) < model.nv:  # it may stand on its floor
        is_solid = np.array([shape.kind != "half_space" for shape in solids.shapes])
        is_kept &= np.outer(is_solid, is_solid)
    gaps = _sampled(model, backend, parameters, solids, is_kept)
    share, is_surroundings = (gaps < _TOUCH).mean(axis=0), np.equal(links, WORLD)
    # An arm may well lie in its floor at home, so only the robot's own links are excused for that.
    is_often = (gaps[0] < _TOUCH) & (share >= _OFTEN) & ~is_surroundings & ~is_surroundings[:, None]
    is_kept &= (share < _ALWAYS) & ~is_often
    found = OwnPairs(solids, np.where(is_kept, _median(np.where(gaps < _TOUCH, np.nan, gaps)), np.nan))
    _found[model.geometry] = key, found
    return found


def _next_above(model: Model, link: int, shaped: set[int]) -> int | None:
    """The nearest link with a shape toward the root, unless more than one joint moves on the way."""
    joints = 0
    while link != WORLD:
        joints, link = joints + bool(model.links[link].joint.nv), model.links[link].parent
        if link in shaped:
            return link if joints < 2 else None
    return None


def spare_room(usual: Array, margins: Array) -> Array:
    """A quarter of what a pair usually has, unless it is usually far apart."""
    return np.where(usual < _FAR, np.maximum((usual - margins) / 4, 1e-6), np.inf)


def own_scene(model: Model, backend: Backend, parameters: Mapping[str, float]) -> Scene | None:
    """A robot's file geometry against itself, or None if no pair of it is checked."""
    if not model.geometry or len(model.geometry.geometry.shapes) < 2:
        return None
    solids, usual = file_pairs(model, backend, parameters)
    scene = Scene.of(solids, 0 * usual, spare_room(usual, 0 * usual))
    return scene if scene.checked.any() else None
