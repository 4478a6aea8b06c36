"""What a task's surroundings do to the robot."""

import numpy as np

from symgen.readers.entry import Entry
from symgen.readers.task_scope import Scope
from symgen_runtime.mechanism import Force, Load


def read_loads(entry: Entry, scope: Scope) -> list[Force]:
    loads: list[Force] = []
    for item in entry.items():
        fields = item.fields(("moment", "force", "axes"), ("frame",))
        if "moment" not in fields and "force" not in fields:
            raise item.error("a load needs a force, a moment or both")
        wrench = np.concatenate(
            [fields[key].numbers(3) if key in fields else np.zeros(3) for key in ("moment", "force")]
        )
        local = "axes" in fields and fields["axes"].choice(("world", "frame")) == "frame"
        loads.append(Load(scope.frame(fields["frame"]), local, wrench))
    return loads
