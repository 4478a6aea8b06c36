"""The interior-point method's main loop."""

import math
from collections import deque

from symgen_runtime.optimizers.interior.iterate import Iterate, Step
from symgen_runtime.optimizers.interior.restoration import restore
from symgen_runtime.optimizers.interior.search import centred, line_search
from symgen_runtime.optimizers.kkt import SADDLE_STEPS, negative_curvature
from symgen_runtime.optimizers.run import Run
from symgen_runtime.problem.reason import Reason

WARM_GAP, WARM_PUSH = 1e-2, 1e-3  # for a start near the optimum
_DIVERGED = 1e10  # a step, in sizes of the unknowns


def cost_tolerance(run: Run) -> float:
    """The share of the cost that the barrier may add.

    Less would only bring the motion nearer to its limits.
    """
    return min(1e5 * run.tolerance, 1e-2)


def minimize(it: Iterate, run: Run, tolerance: float, pause: float = 0.0, patience: int = 0) -> None:
    """From where `it` was placed, until the barrier adds only `tolerance` to the cost. `run.x` follows it.

    It pauses for an inspection on the central path, once the gap is down to `pause` and `patience` iterations
    have passed. With no patience, the gap waits there.
    """
    options, due, costs = it.options, len(run.history) + patience, deque[float](maxlen=it.options.window)
    run.x, restorations, crawls, left, length = it.barrier.x, 0, 0, math.inf, 1.0
    it.set_ceiling()
    while True:
        final_gap = min(tolerance / it.binding, max(tolerance, options.most_final_gap))
        is_centred = left <= options.centred * it.gap and it.point.residual <= max(it.gap, 1e-4) ** 0.5
        if is_centred and (patience or final_gap < it.gap) and it.gap <= pause and len(run.history) > due:
            norm = it.differentiate() if patience else run.history[-1].gradient_norm
            run.record(it.point.cost, norm, it.point.violation)
            return run.end(Reason.PAUSED)
        before = it.gap
        _update_gap(it, is_centred, final_gap)
        it.steady()
        run.record(it.point.cost, it.differentiate(), it.point.violation)
        if it.point.cost <= it.enough and it.point.violation <= options.feasible:
            return run.end(Reason.OPTIMAL)
        step = _direction(it, final_gap, 0.0 if patience else pause)
        if step and is_centred and it.kkt.is_exact and 2 * it.gap < before < 0.1:
            seen = 2 * abs(step.change) / it.size / (before - it.gap)  # a damped step shows too little
            it.binding = min(max(seen, options.least_binding), it.binding)
        costs.append(it.point.cost if it.gap <= options.most_final_gap else math.nan)
        is_solved = step is not None and (
            (it.gap <= final_gap and _is_solved(it, step)) or _has_settled(it, step, costs, tolerance)
        )
        if is_solved and (it.is_rough or not _leave_saddle(it)):
            return run.end(Reason.OPTIMAL)
        if run.exhausted():
            return None
        length, left = (
            (1.0, math.inf) if is_solved else _advance(it, step, length) if step else (0.0, math.inf)
        )
        if abs(it.point.cost) > 1e30 or (step and length * step.distance > _DIVERGED):
            return run.end(Reason.UNBOUNDED)
        crawls = crawls + 1 if length < options.crawl else 0
        if not length or crawls > options.crawls:
            restorations, crawls = restorations + 1, 0
            if restorations > options.restorations:
                return run.end(Reason.STALLED)
            if not _recover(it, run):
                return None


def _update_gap(it: Iterate, is_centred: bool, final_gap: float) -> None:
    magnitude = it.point.magnitude
    if is_centred and it.gap > final_gap:
        _lower_gap(it, final_gap)
    elif magnitude > 2 * it.size:
        it.set_gap(max(it.gap * it.size / magnitude, min(it.gap, it.options.tracked_gap)), magnitude)
    elif max(magnitude, it.floor) < it.options.shrunk * it.size:
        it.set_gap(it.gap, magnitude)


def _lower_gap(it: Iterate, final_gap: float) -> None:
    gap = it.gap / it.options.gap_ratio * min(1.0, it.size / max(it.point.magnitude, it.floor))
    it.set_gap(gap if gap > 2 * final_gap else final_gap, it.point.magnitude)


def _direction(it: Iterate, final_gap: float, pause: float) -> Step | None:
    """Newton's, for the first gap down from this one that is worth a step.

    One factorization serves them all.
    """
    if not it.factor(it.size):
        return None
    step, understated = it.newton(), max(1.0, it.shift / it.options.first_shift)
    while (
        it.gap > max(final_gap, pause)
        and it.point.residual <= it.gap
        and understated * it.decrement(step) <= it.options.eager * it.gap
    ):
        _lower_gap(it, final_gap)
        step = it.newton()
    return step


def _advance(it: Iterate, step: Step, last_length: float) -> tuple[float, float]:
    """Takes a step and adapts the damping. Returns its length, and a guess at the decrement after it."""
    options = it.options
    was_blocked = last_length < 0.3 and not it.backtracks
    if was_blocked and it.gap < 1 and it.point.residual < 1e-2 and it.decrement(step) > 2 * it.gap:
        it.set_gap(options.regrow * it.gap, it.point.magnitude)
        step = it.newton()
    plain = it.plain_multipliers() if it.shift > options.heavy and it.steps >= options.late else None
    decrement, length = it.decrement(step), line_search(it, centred(it, step))
    if plain:
        it.barrier.z[it.barrier.inequalities :], it.kkt.costates[:] = plain
    if it.backtracks > 1 or length < options.jam:
        it.damping = max(options.damping_growth * it.shift, options.least_damping)
    elif not it.backtracks:
        it.damping = it.damping / options.damping_decay if it.damping > 1e-3 * options.least_damping else 0.0
    left = decrement * (1 - 0.8 * length) ** 2 if length > 0.5 else math.inf
    return length, left * (options.shifted if it.shift > options.first_shift else 1.0)


def _recover(it: Iterate, run: Run) -> bool:
    """Restores feasibility and starts afresh, or else ends the run."""
    gap, is_restored = max(it.gap, WARM_GAP), restore(it, run)
    if run.exhausted():
        return False
    if not is_restored and it.point.violation > 100 * it.options.feasible:
        run.end(Reason.INFEASIBLE)
        return False
    it.damping = it.options.first_damping
    if not it.place(it.barrier.x, gap, WARM_PUSH):
        run.end(Reason.STALLED)
        return False
    it.set_ceiling()
    return True


def _is_solved(it: Iterate, step: Step) -> bool:
    """A heavy shift or a poor estimate of the Hessian can make any point look stationary."""
    decrement, options = it.decrement(step), it.options
    if it.lacks_multipliers:  # and so the equalities' curvature, which may make this a saddle
        return False
    allowed = 0.5 if it.is_rough else options.solved * it.binding
    if it.point.residual > it.gap or decrement > allowed * it.gap:
        return False
    if it.is_rough:
        return True
    # A multiplier that would turn negative holds the cost up for nothing.
    if it.point.violation > options.feasible or step.dual < options.reach:
        return False
    if it.kkt.is_exact:
        return it.shift < options.first_shift or decrement <= 1e-3 * it.gap
    it.barrier.weigh()
    it.kkt.differentiate(1.0, True)
    damping, it.damping = it.damping, 0.0
    is_solved = it.factor(it.size) and it.decrement(it.newton(1)) <= 10 * it.gap
    it.damping = damping
    return is_solved


def _has_settled(it: Iterate, step: Step, costs: deque[float], tolerance: float) -> bool:
    """Joints that do not set the cost may wander for ever over a bumpy barrier, and gain nothing by it."""
    if len(costs) < it.options.window or it.point.violation > it.options.feasible or not it.kkt.is_exact:
        return False
    allowed = len(costs) * tolerance * it.size
    return it.decrement(step) <= it.gap and all(abs(cost - costs[-1]) <= allowed for cost in costs)


def _leave_saddle(it: Iterate) -> bool:
    """Steps along negative curvature, if that lowers the Lagrangian of the barrier problem."""
    barrier, kkt, n = it.barrier, it.kkt, it.barrier.inequalities
    # The barrier can fall far without a step, and its old weights would then hide a saddle.
    if it.products > 100 * it.mu * n:
        it.settle(it.point.cost, it.point.magnitude)
        barrier.accept(0, 0.0, 0.0, 0.0, 10 * it.mu)
        barrier.weigh()
        kkt.differentiate(1.0, True)
    elif not it.shift:
        return False
    if (d := negative_curvature(kkt, it.size)) is None:
        return False
    for length in SADDLE_STEPS:
        barrier.trial[:] = barrier.x + length * d
        cost, _ = kkt.evaluate()
        change = kkt.y[barrier.row] * barrier.factor - barrier.offset - barrier.c
        gain = cost - it.point.cost + barrier.z @ change + kkt.costates @ (kkt.defects - barrier.defects)
        if (
            gain < -it.gap * it.size
            and (change[:n] < barrier.s[:n] + 1e-2 * abs(length) * barrier.soft[:n]).all()
        ):
            return it.place(barrier.trial.copy(), 0.1, WARM_PUSH, it.multipliers())
    barrier.trial[:] = barrier.x
    kkt.evaluate()
    return False
