"""The Lie-group recursions for a tree's dynamics, in body frames."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symgen.compiler.symbolic.linkage import Linkage, Member
from symgen.compiler.symbolic.spatial import Placement, cross, dot, symmetric, times, zeros
from symgen_runtime.algebra import Vector, vector
from symgen_runtime.model.records import WORLD


def inverse_dynamics(linkage: Linkage, gravity: Vector, v: Vector, a: Vector) -> Vector:
    """Newton-Euler, with gravity as the base's acceleration.

    It carries the ordinary acceleration of each origin in place of V-dot's linear part, and
    U = [dw] + [w]^2, which gives any point's acceleration. The linear velocity then drops out.
    """
    let, members = linkage.let, list(linkage.members)
    parents = {member.parent for member in members}
    motion = {WORLD: (zeros(3), zeros(3), let(-gravity), zeros(3, 3))}
    F = []
    for i, member in enumerate(members):
        w, dw, acceleration, U = motion[member.parent]
        if i not in parents and len(member.screws) == 1 and np.count_nonzero(w) == 3:
            members[i] = member = _unturned(linkage, member)
        X, Sv, Sa = member.X, linkage.joint_twist(member, v), linkage.joint_twist(member, a)
        carried = linkage.inward(X, w)
        w = let(carried + Sv[:3])
        dw = let(linkage.inward(X, dw) + Sa[:3] + cross(carried, Sv[:3]))
        acceleration = linkage.inward(X, let(acceleration + times(U, X.p)))
        acceleration = let(acceleration + Sa[3:] + cross(let(carried + w), Sv[3:]))
        dw, ww, U = _turning(linkage, w, dw, _along_axis(linkage, member, U))
        motion[i] = w, dw, acceleration, U

        m, h, K = member.moments
        moment = vector(
            K[y, y] * U[z, y]
            - K[z, z] * U[y, z]
            + K[x, y] * U[z, x]
            - K[x, z] * U[y, x]
            + K[y, z] * let(ww[z, z] - ww[y, y])
            for x, y, z in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
        )
        F.append(let(np.concatenate([moment + cross(h, acceleration), acceleration * m + times(U, h)])))

    tau = zeros(linkage.nv)
    for i, member in reversed(list(enumerate(members))):
        for index, S in member.screws:
            tau[index] = let(tau[index] + dot(S, F[i]))
        if member.parent != WORLD:
            F[member.parent] = let(F[member.parent] + linkage.wrench_to_parent(member.X, F[i]))
    return tau


def _unturned(linkage: Linkage, member: Member) -> Member:
    """A body in axes that leave out its joint's turn, which its inertia takes instead.

    For a last body whose parent turns every way, that is cheaper than turning its motion and its wrench.
    """
    *fixed, turn = member.X.turns
    moments = linkage.moments_to_parent(Placement(zeros(3), [turn]), member.moments)
    return replace(member, X=Placement(member.X.p, fixed), moments=moments)


def _along_axis(linkage: Linkage, member: Member, U: Vector) -> Vector | None:
    """The z column of a body's U, if its joint's axis is one of the parent's: both bodies carry that line."""
    if len(member.screws) > 1:
        return None
    axis = linkage.outward(member.X, np.array([0, 0, 1], object))
    return linkage.inward(member.X, linkage.let(times(U, axis))) if np.count_nonzero(axis) == 1 else None


def _turning(linkage: Linkage, w: Vector, dw: Vector, column: Vector | None) -> tuple[Vector, Vector, Vector]:
    """dw, w w' and U. Given U's z column, three of their entries take a subtraction each."""
    let = linkage.let
    ww = symmetric(3, lambda j, k: let(w[j] * w[k]))
    if column is not None:
        dw = let(vector([ww[1, 2] - column[1], column[0] - ww[0, 2], dw[2]]))
        ww[1, 1] = let(-column[2] - ww[0, 0])
    U = ww.copy()
    for x, y, z in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        U[x, x], U[y, z], U[z, y] = -ww[y, y] - ww[z, z], ww[y, z] - dw[x], ww[y, z] + dw[x]
    if column is not None:
        U[:, 2] = column
    return dw, ww, let(U)


def mass_matrix(linkage: Linkage) -> Vector:
    """Composite rigid bodies."""
    let, members = linkage.let, linkage.members
    composite = [linkage.inertia_matrix(member.moments) for member in members]
    M = zeros(linkage.nv, linkage.nv)
    for i, member in reversed(list(enumerate(members))):
        J = composite[i]
        for row, screw in member.screws:
            F = let(times(J, screw))
            for j in linkage.path(i):
                for column, S in members[j].screws:
                    entry = let(dot(S, F))
                    M[row, column] = let(M[row, column] + entry)
                    if j != i:
                        M[column, row] = let(M[column, row] + entry)
                if members[j].parent != WORLD:
                    F = linkage.wrench_to_parent(members[j].X, F)
        if member.parent != WORLD:
            composite[member.parent] = let(composite[member.parent] + linkage.rigid_to_parent(member.X, J))
    return symmetric(linkage.nv, M.item)


def articulated_solver(linkage: Linkage, armature: Vector) -> Callable[[Vector], Vector]:
    """tau -> M^-1 tau in O(n), by articulated bodies. Every screw must have an index of its own."""
    let, members = linkage.let, linkage.members
    inertias = [linkage.inertia_matrix(member.moments) for member in members]
    pivots = {}
    for i, member in reversed(list(enumerate(members))):
        J = inertias[i]
        for index, S in reversed(member.screws):
            U = let(times(J, S))
            inverse_D = let(1 / let(dot(S, U) + armature[index]))
            gain = let(U * inverse_D)
            pivots[index] = gain, inverse_D
            J = let(J - np.outer(gain, U))
            if armature[index] == 0 and np.count_nonzero(S) == 1:  # exactly zero, which folds away
                J[S != 0, :] = J[:, S != 0] = 0
            J = symmetric(6, J.item)
        if member.parent != WORLD:
            inertias[member.parent] = let(inertias[member.parent] + linkage.inertia_to_parent(member.X, J))

    def solve(tau: Vector) -> Vector:
        u, a = zeros(linkage.nv), zeros(linkage.nv)
        bias = [zeros(6) for _ in members]
        for i, member in reversed(list(enumerate(members))):
            for index, S in reversed(member.screws):
                u[index] = let(tau[index] - dot(S, bias[i]))
                bias[i] = let(bias[i] + pivots[index][0] * u[index])
            if member.parent != WORLD:
                bias[member.parent] = let(bias[member.parent] + linkage.wrench_to_parent(member.X, bias[i]))
        dV = {WORLD: zeros(6)}
        for i, member in enumerate(members):
            dV[i] = linkage.twist_to_child(member.X, dV[member.parent])
            for index, S in member.screws:
                gain, inverse_D = pivots[index]
                a[index] = let(u[index] * inverse_D - dot(gain, dV[i]))
                dV[i] = let(dV[i] + S * a[index])
        return a

    return solve
