"""A kernel's instructions as the body of a loop over a batch's rows, a tile of LANES samples at a time.

Run in turns, the transposes, the sines and the arithmetic each leave most of the processor idle. Here they
are one list of instructions, so they overlap, and what depends on the parameters alone precedes the loop.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, count, repeat
from math import prod
from operator import itemgetter
from typing import NamedTuple

from symgen.compiler.codegen import series
from symgen.compiler.codegen.instructions import Instruction, Instructions
from symgen.compiler.codegen.schedule import CALLS, padded
from symgen_runtime.signatures import Signature

POINTERS = ("rbx", "rbp", "r12", "r13", "r14", "r15")  # to the arrays' rows; a call keeps these
SHARED = "parameters"
_WIDTH = 4  # columns in one transpose; eight would take more shuffles and more registers
_LINE = 8  # numbers in a cache line
_MOST_OPERATIONS = 10_000  # past this, a second copy of the code gains under a tenth
_Stores = tuple[list[int], list[Instruction]]  # columns, and their stores

_XOR, _BLEND = "vxorpd {m}, %V{1}, %V{r}", "vblendvpd %V{0}, %V{1}, %V{2}, %V{r}"
_XOR_AND = "vpternlogq $0x60, %V{0}, %V{1}, %V{t}"  # (a ^ b) & c
_XOR_THREE = "vpternlogq $0x96, %V{0}, %V{1}, %V{t}"


class Rows(NamedTuple):
    """An array with a row for each sample."""

    name: str
    size: int
    is_input: bool
    place: int  # among the inputs, or the outputs
    pointer: str


def arrays(signature: Signature) -> list[Rows]:
    inputs = [
        (name, size, True, k) for k, (name, size) in enumerate(signature.inputs.items()) if name != SHARED
    ]
    outputs = [(name, prod(shape), False, k) for k, (name, shape) in enumerate(signature.outputs.items())]
    return [Rows(*array, pointer) for array, pointer in zip(inputs + outputs, chain(POINTERS, repeat("")))]


def can_stream(signature: Signature, operations: int) -> bool:
    is_small = operations <= _MOST_OPERATIONS and SHARED in signature.inputs
    return is_small and all(array.pointer and array.size >= _WIDTH for array in arrays(signature))


class Stream:
    """The slot `zero` gathers the largest angle, since the series are right for moderate ones only."""

    def __init__(self, plain: Instructions, signature: Signature, lanes: int) -> None:
        self.program, self.lanes, self.numbers = plain.program, lanes, dict(plain.numbers)
        self.calls = [call for call in plain.calls if CALLS[call[0]] != "sincos"]
        self._fresh, self._vector = count(plain.first_unused), "%zmm" if lanes == 8 else "%ymm"
        self._places = {number: x for x, number in self.numbers.items() if x > 0}
        self._waiting: dict[int, Instruction] = {}  # what defines a value, once something needs it
        for array in arrays(signature):
            if array.is_input:
                self._load(array.pointer, self.program.graph.inputs(array.name, array.size))
        shared = self.program.graph.inputs(SHARED, signature.inputs[SHARED])
        self.slots = {x: self.program.slots[x] for x in shared}
        self._largest = 0
        body, held = self._body(plain)
        body.extend(self._noted_largest())
        groups, start = list[_Stores](), 0
        for _, size, _, _, pointer in (array for array in arrays(signature) if not array.is_input):
            groups += self._stores(
                pointer, [held[slot] for slot in self.program.gather[start : start + size]]
            )
            start += size
        code = self._prefetching(self._merged(body, groups), arrays(signature))
        self.code = self._hoisted(code, {*self.numbers, *shared})

    def _number(self, number: float) -> int:
        if number not in self._places:
            self._places[number] = x = next(self._fresh)
            self.numbers[x] = number
        return self._places[number]

    def _define(self, code: list[Instruction], name: str, *operands: int, target: int = 0) -> int:
        code.append((name.replace("%V", self._vector), target := target or next(self._fresh), operands))
        return target

    def _later(self, name: str, *operands: int, target: int = 0) -> int:
        code: list[Instruction] = []
        target = self._define(code, name, *operands, target=target)
        self._waiting[target] = code[0]
        return target

    def _transposed(self, rows: Sequence[int], targets: Sequence[int] = (0,) * _WIDTH) -> list[int]:
        """Four vectors, within each four lanes."""
        low, high = "vunpcklpd {m}, %V{1}, %V{r}", "vunpckhpd {m}, %V{1}, %V{r}"
        first, second = ([self._later(name, b, a) for name in (low, high)] for a, b in (rows[:2], rows[2:]))
        if self.lanes == 8:
            steps = [("vpermpd $0x4e, {m}, %V{t}{{%k2}}", b, a) for a, b in zip(first, second)]
            steps += [("vpermpd $0x4e, {m}, %V{t}{{%k3}}", a, b) for a, b in zip(first, second)]
        else:
            names = (f"vperm2f128 ${halves}, {{m}}, %V{{1}}, %V{{r}}" for halves in ("0x20", "0x31"))
            steps = [(name, b, a) for name in names for a, b in zip(first, second)]
        return [self._later(*step, target=target) for step, target in zip(steps, targets)]

    def _load(self, pointer: str, columns: list[int]) -> None:
        """The last four columns may overlap those before, so that nothing past the array is read."""
        size = len(columns)
        for first in range(0, size, _WIDTH):
            at, rows = min(first, size - _WIDTH), []
            for row in range(_WIDTH):
                low, high = (f"{8 * (i * size + at)}(%{pointer})" for i in (row, row + _WIDTH))
                more = f"\nvinsertf64x4 $1, {high}, %V{{r}}, %V{{r}}" * (self.lanes == 8)
                rows.append(self._later(f"vmovupd {low}, %ymm{{r}}{more}"))
            self._transposed(rows, [columns[j] * (j >= first) for j in range(at, at + _WIDTH)])

    def _stores(self, pointer: str, columns: list[int]) -> Iterator[_Stores]:
        """Stores, each group with the columns that it waits for."""
        size, first = len(columns), 0
        while first < size:
            at, code = min(first, size - _WIDTH), list[Instruction]()
            is_blank = not any(columns[at : at + self.lanes]) and at + self.lanes <= size
            width = self.lanes if is_blank else _WIDTH
            addresses = [f"{8 * (i * size + at)}(%{pointer})" for i in range(self.lanes)]
            if not any(group := columns[at : at + width]):
                for address in addresses:
                    self._define(code, f"vmovupd {'%V' if is_blank else '%ymm'}{{0}}, {address}", 0)
            else:
                for i, row in enumerate(self._transposed(group)):
                    more = "".join(f"\nvextractf64x4 $1, %V{{0}}, {x}" for x in addresses[i + _WIDTH :][:1])
                    self._define(code, f"vmovupd %ymm{{0}}, {addresses[i]}{more}", row)
            yield group, code
            first = at + width

    def _sine_and_cosine(self, x: int, sine: int, cosine: int) -> list[Instruction]:
        """The steps of `sines_cosines` in elementary.h.j2, which give the same bits."""
        code, number = list[Instruction](), self._number

        def step(name: str, *operands: int, target: int = 0) -> int:
            return self._define(code, name, *operands, target=target)

        rounded = step("fmadd", x, number(series.TWO_OVER_PI), number(series.ROUNDER))
        k, r = step("sub", rounded, number(series.ROUNDER)), x
        size = step("vandnpd {m}, %V{1}, %V{r}", x, number(-0.0))
        self._largest = step("vpmaxud %V{0}, %V{1}, %V{r}", self._largest, size)  # as whole numbers, for NaN
        for piece in series.HALF_PI:
            r = step("fnmadd", k, number(piece), r)
        r2, s, c = step("mul", r, r), number(series.SINE[-1]), number(series.COSINE[-1])
        for n in range(2, len(series.COSINE) + 1):
            c = step("fmadd", c, r2, number(series.COSINE[-n]))
            s = step("fmadd", s, r2, number(series.SINE[-n])) if n <= len(series.SINE) else s
        s = step("fmadd", step("mul", r, r2), s, r)
        swapped, negated = (step(f"vpsllq ${shift}, %V{{0}}, %V{{r}}", rounded) for shift in (63, 62))
        sine_sign = step("vandpd {m}, %V{1}, %V{r}", number(-0.0), negated)
        cosine_sign = step(_XOR, sine_sign, swapped)
        if self.lanes == 8:  # a blend needs a mask register, and setting one takes a multiplier's turn
            change = step(_XOR_AND, s, c, step("vpsraq $63, %V{0}, %V{r}", swapped))
            step(_XOR_THREE, sine_sign, change, s, target=sine)
            step(_XOR_THREE, cosine_sign, change, c, target=cosine)
        else:
            step(_XOR, sine_sign, step(_BLEND, swapped, c, s), target=sine)
            step(_XOR, cosine_sign, step(_BLEND, swapped, s, c), target=cosine)
        return code

    def _noted_largest(self) -> list[Instruction]:
        if not self._largest:
            return []
        code, before = list[Instruction](), next(self._fresh)
        self.slots[before] = self.program.zero
        largest = self._define(code, "vpmaxud {m}, %V{1}, %V{r}", before, self._largest)
        return [*code, ("store", self.program.zero, (largest,))]

    def _body(self, plain: Instructions) -> tuple[list[Instruction], dict[int, int]]:
        """The arithmetic with its sines in line, and the value that each slot would have held."""
        program, body = self.program, list[Instruction]()
        owners = {slot: x for x, slot in program.slots.items() if slot < program.reserved}
        runs = (range(slot, slot + padded(n) * (1 + (CALLS[f] == "atan2"))) for f, slot, n in self.calls)
        called = set(chain.from_iterable(runs))
        self.slots |= {owners[slot]: slot for slot in called if slot in owners}
        held = owners | {program.zero: 0}
        for name, target, operands in plain.code:
            if name == "store" and target not in called:
                held[target] = operands[0]
            elif name != "call" or plain.calls[target] in self.calls:
                body.append((name, target, operands))
            else:
                _, first, n = plain.calls[target]
                angles = [
                    self._sine_and_cosine(held[k], owners.get(k, 0), owners.get(k + padded(n), 0))
                    for k in range(first, first + n)
                ]
                for k in range(0, n, self.lanes):  # as many as the registers hold take each step together
                    body += chain.from_iterable(zip(*angles[k : k + self.lanes]))
        return body, held

    def _needs(self, values: Sequence[int]) -> Iterator[Instruction]:
        for x in values:
            if instruction := self._waiting.pop(x, None):
                yield from self._needs(instruction[2])
                yield instruction

    def _merged(self, body: list[Instruction], groups: list[_Stores]) -> list[Instruction]:
        """Columns are stored as soon as they are known, and loaded when they are first needed."""
        known = {target: k for k, (name, target, _) in enumerate(body) if name not in ("store", "call")}
        calls = [k for k, (name, _, _) in enumerate(body) if name == "call"]
        known |= dict.fromkeys(self.slots, max(calls, default=-1))
        stores: dict[int, list[Instruction]] = {}
        for columns, code in groups:
            stores.setdefault(max(known.get(x, -1) for x in columns), []).extend(code)
        order = stores.get(-1, []) + [x for k, first in enumerate(body) for x in (first, *stores.get(k, ()))]
        return [x for instruction in order for x in (*self._needs(instruction[2]), instruction)]

    def _prefetching(self, code: list[Instruction], rows: list[Rows]) -> list[Instruction]:
        """Long rows are written in no order that the processor foresees, so each tile asks for the next's."""
        fetches: list[Instruction] = [
            (f"prefetcht2 {8 * (self.lanes * size + at)}(%{pointer})", 0, ())
            for _, size, is_input, _, pointer in rows
            if not is_input and size > _LINE
            for at in range(0, self.lanes * size, _LINE)
        ]
        spread = [(k / len(part), x) for part in (code, fetches) for k, x in enumerate(part)]
        return [x for _, x in sorted(spread, key=itemgetter(0))]

    def _hoisted(self, code: list[Instruction], fixed: set[int]) -> list[Instruction]:
        before, inside = list[Instruction](), list[Instruction]()
        for name, target, operands in code:
            is_value = name not in ("store", "call") and not name.endswith(")")
            if is_value and operands and fixed.issuperset(operands):
                fixed.add(target)
                before.append((name, target, operands))
            else:
                inside.append((name, target, operands))
        return [*before, ("loop", 0, ()), *inside]
