"""The `loops` and `independent` of a robot file."""

from dataclasses import replace

from symgen.readers.entry import Entry
from symgen.readers.task_values import read_direction
from symgen_runtime.model import Loop, Model


def read_loops(entry: Entry) -> list[Loop]:
    loops = []
    for item in entry.items():
        fields = item.fields(("type", "axis"), ("frames",))
        first, second = (frame.text() for frame in fields["frames"].sized(2))
        kind = fields["type"].choice(("point", "hinge", "weld")) if "type" in fields else "point"
        if "axis" in fields and kind != "hinge":
            raise fields["axis"].error("only a hinge has an axis; write `type: hinge`, or remove it")
        x, y, z = read_direction(fields["axis"]).tolist() if "axis" in fields else (0.0, 0.0, 1.0)
        loops.append(Loop((first, second), kind, (x, y, z), where=item.where))
    return loops


def close_loops(model: Model, loops: list[Loop], independent: Entry | None) -> Model:
    if not loops:
        if independent is not None:
            raise independent.error(
                "'independent' goes with 'loops'; every joint of an open chain is independent"
            )
        return model
    from symgen_runtime.loops.analysis import analysed

    for loop in loops:
        for frame in loop.frames:
            model.frame(frame, loop.where)
    chosen: list[int] = []
    joints = {joint.name: joint for joint in model.joints}
    for item in independent.items() if independent else ():
        moving = model.slices(joints[item.choice(joints)])[1]
        if moving.start in chosen:
            raise item.error(f"{item.text()!r} is listed twice; keep one")
        chosen += range(moving.start, moving.stop)
    return analysed(
        replace(model, loops=tuple(loops)),
        chosen if independent else None,
        independent.where if independent else None,
    )
