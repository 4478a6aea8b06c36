"""A kernel as C source. No text from a user's file ever reaches it: names are indices by now."""

import struct
from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING, Any

from symgen.compiler.codegen.assembly import BASES, WINDOW, assemble
from symgen.compiler.codegen.graph import ONE
from symgen.compiler.codegen.render import render
from symgen.compiler.codegen.schedule import CALLS, Schedule, Statement, Subroutine, padded, schedule
from symgen.compiler.codegen.stream import arrays, can_stream
from symgen.compiler.codegen.table import CODES, tabulate

if TYPE_CHECKING:
    from symgen.compiler.codegen.kernels import KernelGraph

# The compiler's time grows faster than a function does, so kernels are cut into parts of this many
# operands, and parts are grouped into files that compile in parallel.
PART_SIZE = 700
PARTS_A_FILE = 24
TABLE_FROM = 150_000  # operations
# Assembly runs six times as fast as a table and takes twice as long to make, so it is kept for longer.
_ASSEMBLY_REACH = 4


@dataclass(frozen=True)
class Sources:
    files: dict[str, str]  # the first holds the kernel's description
    operations: int
    table: bytes | None = None
    assembly: str | None = None  # stands in for the parts, where the first file is compiled with -DASSEMBLED


class PartWriter:
    """The expressions of one part."""

    def __init__(self, program: Schedule, part: Subroutine) -> None:
        self.program, self.part = program, part
        self.local = {statement.target for statement in part.statements}

    def _atom(self, value: int) -> tuple[str, bool]:
        """The text of a value's magnitude, and whether it takes a minus sign."""
        index, program = abs(value), self.program
        if index in program.graph.constants:
            return repr(program.graph.constants[index]), value < 0
        text = f"x{index}" if index in self.local else f"w[{program.slots[index]}]"
        return text, (value < 0) != (index in program.flipped)

    def _value(self, value: int) -> str:
        text, minus = self._atom(value)
        text = "-" * minus + text
        return f"splat({text})" if value in self.program.graph.constants else text

    def _expression(self, statement: Statement) -> str:
        negate = statement.target in self.program.flipped
        if statement.operation != "sum":
            name = {"sqrt": "square_root"}.get(statement.operation, statement.operation)
            return f"{'-' * negate}{name}({', '.join(map(self._value, statement.operands))})"
        terms = []
        for x, y in statement.terms:
            (a, minus_a), (b, minus_b) = self._atom(x), self._atom(y)
            terms.append((minus_a ^ minus_b ^ negate, a if y == ONE else f"{a} * {b}"))
        if terms[0][0] and len(terms) > 1 and not terms[1][0]:
            terms[:2] = terms[1::-1]
        rest = "".join(f" {'-' if minus else '+'} {text}" for minus, text in terms[1:])
        return "-" * terms[0][0] + terms[0][1] + rest

    def view(self) -> dict[str, Any]:
        program, part = self.program, self.part
        stores = [pair for call in part.calls for pair in call.arguments]
        stores += program.stores if part is program.parts[-1] else []
        return {
            "lines": [(s.target, program.slots.get(s.target), self._expression(s)) for s in part.statements],
            "stores": [(slot, self._value(value)) for slot, value in stores],
            "calls": part.calls,
        }


def description(function: "KernelGraph", program: Schedule) -> dict[str, Any]:
    """What the templates say about a kernel's inputs and outputs."""
    signature, inputs, slot = function.signature, [], 0
    for name, size in signature.inputs.items():
        inputs.append({"name": name, "size": size, "slot": slot})
        slot += padded(size)
    outputs = [
        {"name": name, "shape": shape, "size": prod(shape)} for name, shape in signature.outputs.items()
    ]
    return {
        "name": signature.name,
        "summary": function.summary,
        "inputs": inputs,
        "outputs": outputs,
        "gather": program.gather,
        "zero": program.zero,
        "slots": program.size,
    }


def _bits(number: float) -> str:
    return "0x" + struct.pack(">d", number).hex()


def emit(function: "KernelGraph", scalar: bool, assembly_lanes: int = 0) -> Sources:
    """With `scalar`, there is also a build for one sample. With `assembly_lanes`, there is assembly."""
    operations = function.graph.operation_count(function.outputs)
    tabled = operations >= TABLE_FROM * (_ASSEMBLY_REACH if assembly_lanes else 1)
    name = function.signature.name
    program = schedule(
        function.graph, function.outputs, function.signature.inputs, 0 if tabled else PART_SIZE
    )
    values = description(function, program) | {
        "operations": operations,
        "scalar": scalar,
        "streams": False,
        "functions": CALLS,
    }
    if tabled:
        table = tabulate(program)
        values["slots"] = table.first_constant + len(table.constants)
        source = render("kernel/table.c", table=table, codes=CODES, **values)
        return Sources({f"{name}.c": source}, operations, table.words.tobytes())
    assembly = None
    if assembly_lanes:
        signature = function.signature
        variants = assemble(
            program, assembly_lanes, scalar, signature if can_stream(signature, operations) else None
        )
        values["slots"] = max(program.size, *(code.slots for code in variants.values()))
        values["streams"] = "stream" in variants
        assembly = render(
            "kernel/kernel.s",
            name=name,
            variants=variants,
            lanes=assembly_lanes,
            bases=BASES,
            window=WINDOW,
            arrays=arrays(signature),
            bits=_bits,
        )
    parts = list(enumerate(PartWriter(program, part).view() for part in program.parts))
    groups = [parts[k : k + PARTS_A_FILE] for k in range(0, len(parts), PARTS_A_FILE)]
    files = {f"{name}.c": render("kernel/kernel.c", parts=groups[0], part_count=len(parts), **values)}
    for k, group in enumerate(groups[1:], 1):
        files[f"{name}_{k}.c"] = render("kernel/parts.c", parts=group, **values)
    return Sources(files, operations, assembly=assembly)
