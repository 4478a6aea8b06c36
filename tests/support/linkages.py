"""Closed chains as robot dicts, and an independent account of their gaps."""

import numpy as np

from support.pinocchio_peer import Peer


def bar(name, parent, at, length, home=0.0, axis=(0, -1, 0), mass=1.0, **joint):
    joint = {"name": name, "type": "revolute", "axis": list(axis), "xyz": at, "home": home} | joint
    link = {"name": name + "_link", "parent": parent if parent == "world" else parent + "_link"}
    inertia = [0.01 * mass, 0.03 * mass, 0.025 * mass]
    return link | {"joint": joint, "mass": mass, "com": [length / 2, 0, 0], "inertia": inertia}


def _tips(**lengths):
    return {f"{name}_tip": {"link": name + "_link", "xyz": [x, 0, 0]} for name, x in lengths.items()}


def five_bar(motors=("left", "right"), kind="point", **more):
    links = [
        bar("left", "world", [0, 0, 0], 0.4, 2.0),
        bar("left_elbow", "left", [0.4, 0, 0], 0.6, -1.0),
        bar("right", "world", [0.3, 0, 0], 0.4, 1.1),
        bar("right_elbow", "right", [0.4, 0, 0], 0.6, 1.0),
    ]
    for link in links:
        link["joint"]["actuated"] = link["joint"]["name"] in motors
    loop = {"frames": ["left_elbow_tip", "right_elbow_tip"], "type": kind}
    return {
        "parameters": {"rod": 0.6},
        "links": links,
        "frames": _tips(left_elbow="rod", right_elbow=0.6),
        "loops": [loop | ({"axis": [0, 1, 0]} if kind == "hinge" else {})],
    } | more


def redundant(**more):
    return five_bar(("left", "left_elbow", "right", "right_elbow"), independent=["left", "right"], **more)


def parallelogram(angle, cranks=2, crank_mass=1.0, size=1.0):
    """It hangs straight down at an angle of 0. A third crank repeats what the second does."""
    down = {"rpy": [0, np.pi / 2, 0], "mass": crank_mass}
    links = [
        bar("crank", "world", [0, 0, 0], size, angle, **down),
        bar("coupler", "crank", [size, 0, 0], size, -angle, rpy=[0, -np.pi / 2, 0], actuated=False),
    ]
    frames, loops = {}, []
    for k in range(1, cranks):
        links.append(bar(f"c{k}", "world", [size / k, 0, 0], size, angle, actuated=False, **down))
        frames |= _tips(**{f"c{k}": size}) | {f"pin{k}": {"link": "coupler_link", "xyz": [size / k, 0, 0]}}
        loops.append({"frames": [f"pin{k}", f"c{k}_tip"]})
    return {"links": links, "frames": frames, "loops": loops}


def spatial(kind, count, seed=0):
    """A random chain of hinges, whose end is tied to where it is at home."""
    import symgen

    random, links = np.random.default_rng(seed), []
    for k in range(count):
        at, axis = random.uniform(-0.4, 0.4, (2, 3)).tolist()
        links.append(bar(f"j{k}", f"j{k - 1}" if k else "world", at, 0.3, axis=axis))
    robot = {"links": links, "frames": {"end": {"link": f"j{count - 1}_link", "xyz": [0.2, 0.1, 0]}}}
    end = symgen.load(robot, "recursive").frame_pose(np.zeros(count), "end")[:3, 3]
    robot["frames"]["post"] = {"link": "world", "xyz": end.tolist()}
    return robot | {"loops": [{"frames": ["end", "post"], "type": kind}]}


def balled():
    """A spatial four-bar: crank, ball joint, rod, and a point on a rocker. The rod is free to spin."""
    rod = bar("rod", "crank", [0.3, 0, 0], 0.8)
    rod["joint"] = {"name": "rod", "type": "ball", "xyz": [0.3, 0, 0], "actuated": False}
    rocker = bar("rocker", "world", [0.7, 0.4, 0.3], 0.6, -0.8, (0, 0, 1), actuated=False)
    links = [bar("crank", "world", [0, 0, 0], 0.3, 0.8), rod, rocker]
    return {
        "links": links,
        "frames": _tips(rod=0.8, rocker=0.6),
        "loops": [{"frames": ["rod_tip", "rocker_tip"]}],
    }


def largest_gap(model, q, parameters=None):
    peer = Peer(model, parameters)
    pairs = ([peer.frame_pose(x, f)[:3, 3] for f in loop.frames] for x in q for loop in model.loops)
    return max(np.linalg.norm(a - b) for a, b in pairs)
