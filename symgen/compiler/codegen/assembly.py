"""A schedule as x86-64 assembly, for AVX2 with FMA (4 lanes) or AVX-512 (8).

On straight-line code a C compiler has only registers left to choose, and takes over ten times as
long. Here every later use is known, so the value that gives up its register is the one needed last
(Belady's rule). The code for one sample is the same on the lowest lane.
"""

import re
from dataclasses import dataclass, replace
from sys import maxsize as NEVER

from symgen.compiler.codegen.instructions import Instructions
from symgen.compiler.codegen.schedule import Schedule
from symgen.compiler.codegen.stream import Stream
from symgen_runtime.signatures import Signature

# AVX-512 addresses 256 slots around a base register with one byte in place of four.
BASES = ("rdi", "rsi", "rdx", "rcx", "r8", "r9", "r10", "r11")
WINDOW = 256
# An operand in memory is loaded if it is used again within this many instructions for each register.
_SOON = 0.5
_TO_SCALAR = (
    ("zmm", "xmm"),
    ("ymm", "xmm"),
    ("{1to8}", ""),
    ("*64(", "*8("),
    ("*32(", "*8("),
    ("vmovupd", "vmovsd"),
    ("vbroadcastsd", "vmovsd"),
    *((f"{end}pd ", f"{end}sd ") for end in ("add", "sub", "mul", "div", "132", "213", "231")),
)


@dataclass(frozen=True)
class Assembly:
    """What kernel.s.j2 prints. The code is cut at the calls, which lose every register."""

    pieces: list[str]
    calls: list[tuple[int, int, int]]
    constants: list[float]
    copies: int  # of each constant: without AVX-512, an operand in memory is a whole vector
    slots: int


class _Allocator:
    def __init__(self, instructions: Instructions | Stream, lanes: int) -> None:
        program = instructions.program
        self.lanes, self.copies, self.size = lanes, 1 if lanes == 8 else lanes, program.reserved
        self.names = [f"%zmm{r}" for r in range(32)] if lanes == 8 else [f"%ymm{r}" for r in range(16)]
        self.lines: list[str] = []
        self.holder = [0] * len(self.names)  # the value in each register
        self.next_use = [NEVER] * len(self.names)  # of that value; a free register's is NEVER
        self.register: dict[int, int] = {}
        self.memory = {x: self._slot(slot) for x, slot in instructions.slots.items()}
        self.spilled: set[int] = set()
        self.free_slots: list[str] = []

        numbers = instructions.numbers
        used = dict.fromkeys(x for _, _, operands in instructions.code for x in operands if x in numbers)
        self.constants = {x: numbers[x] for x in used}
        for k, x in enumerate(used):
            self.memory[x] = f"{(k - WINDOW // 2) * 8 * self.copies}(%rax)" + "{1to8}" * (lanes == 8)

    def _slot(self, slot: int) -> str:
        base = min(slot // WINDOW, len(BASES) - 1)
        return f"{slot - base * WINDOW - WINDOW // 2}*{8 * self.lanes}(%{BASES[base]})"

    def _evict(self, r: int) -> None:
        x = self.holder[r]
        if x not in self.memory:
            if not self.free_slots:
                self.free_slots.append(self._slot(self.size))
                self.size += 1
            self.memory[x] = self.free_slots.pop()
            self.spilled.add(x)
            self.lines.append(f"vmovupd {self.names[r]}, {self.memory[x]}")
        del self.register[x]
        self.next_use[r] = NEVER

    def _claim(self) -> int:
        """A register, which stays until the present instruction is written."""
        last = max(self.next_use)
        r = self.next_use.index(last)
        if last != NEVER:
            self._evict(r)
        self.next_use[r] = -1
        return r

    def _copy(self, x: int) -> int:
        r = self._claim()
        if x in self.register:
            move = f"vmovapd {self.names[self.register[x]]}"
        elif x in self.constants:
            move = f"vbroadcastsd {self.memory[x].removesuffix('{1to8}')}"
        else:
            move = f"vmovupd {self.memory[x]}"
        self.lines.append(f"{move}, {self.names[r]}")
        return r

    def _in_register(self, x: int) -> str:
        if x not in self.register:
            self.register[x] = r = self._copy(x)
            self.holder[r] = x
        return self.names[self.register[x]]

    def _anywhere(self, x: int) -> str:
        return self.names[self.register[x]] if x in self.register else self.memory[x]

    def _fused(self, name: str, operands: tuple[int, ...], later: list[int]) -> int:
        """It overwrites an operand: one that is not used again, or else a copy. Another may be in memory."""
        register = self.register
        for k in 2, 0, 1:
            if later[k] == NEVER and operands[k] in register:
                r = register[operands[k]]
                break
        else:
            k = next((k for k in (2, 0, 1) if operands[k] not in register), 2)
            r = self._copy(operands[k])
        x, y = operands[:2] if k == 2 else (operands[1 - k], operands[2])
        swap = x not in register and y in register
        form = 231 if k == 2 else 132 if swap else 213
        held = self._in_register(y if swap else x)
        self.lines.append(f"v{name}{form}pd {self._anywhere(x if swap else y)}, {held}, {self.names[r]}")
        return r

    def _binary(self, name: str, a: int, b: int) -> int:
        if a not in self.register and name in ("add", "mul"):
            a, b = b, a
        held, other, r = self._in_register(a), self._anywhere(b), self._claim()
        self.lines.append(f"v{name}pd {other}, {held}, {self.names[r]}")
        return r

    def _other(self, name: str, operands: tuple[int, ...]) -> int:
        sources, r = [self._in_register(x) for x in operands], self._claim()
        result = self.names[r]
        if name == "sqrt":
            self.lines.append(f"vsqrtpd {sources[0]}, {result}")
            return r
        zero, test, then, otherwise = sources
        self.lines.append(f"vcmpltpd {zero}, {test}, {'%k1' if self.lanes == 8 else result}")
        if self.lanes == 8:
            self.lines.append(f"vblendmpd {then}, {otherwise}, {result}{{%k1}}")
        else:
            self.lines.append(f"vblendvpd {result}, {then}, {otherwise}, {result}")
        return r

    def _spelled(self, text: str, operands: tuple[int, ...], later: list[int]) -> int:
        is_tied, is_loose = "{t}" in text, "{m}" in text
        for x in operands[is_loose : len(operands) - is_tied]:
            self._in_register(x)
        if not is_tied:
            r = self._claim()
        elif later[-1] == NEVER and operands[-1] in self.register:
            r = self.register[operands[-1]]
        else:
            r = self._copy(operands[-1])
        first = self._anywhere(operands[0]) if is_loose else ""
        self.lines.append(text.format(*map(self.register.get, operands), m=first, r=r, t=r))
        return r

    def _release(self, operands: tuple[int, ...], later: list[int]) -> None:
        register = self.register
        for x, use in zip(operands, later):
            if x in register:
                self.next_use[register.pop(x) if use == NEVER else register[x]] = use
            if use == NEVER and x in self.spilled:
                self.spilled.remove(x)
                self.free_slots.append(self.memory[x])

    def run(self, instructions: Instructions | Stream) -> list[str]:
        """The code before each call, and after the last."""
        pieces, register, soon = [], self.register, _SOON * len(self.names)
        first_uses, later_uses = _uses(instructions)
        for position, ((name, target, operands), later) in enumerate(zip(instructions.code, later_uses)):
            for x, use in zip(operands, later):
                if use < position + soon and x not in register:
                    self._in_register(x)
            if name in ("call", "loop"):
                for r in list(register.values()):
                    self._evict(r)
                if name == "loop":  # every pass reads what came before it
                    self.spilled.clear()
                pieces.append("\n".join(self.lines))
                self.lines.clear()
                continue
            if name == "store":
                self.lines.append(f"vmovupd {self._in_register(operands[0])}, {self._slot(target)}")
                self._release(operands, later)
                continue
            if name.endswith(")"):  # a store to a row, or a prefetch
                for x in operands:
                    self._in_register(x)
                self.lines.append(name.format(*map(register.get, operands)))
                self._release(operands, later)
                continue
            if name[0] == "v":
                r = self._spelled(name, operands, later)
            elif len(operands) == 3:
                r = self._fused(name, operands, later)
            else:
                r = self._binary(name, *operands) if len(operands) == 2 else self._other(name, operands)
            self._release(operands, later)
            self.holder[r], self.next_use[r] = target, first_uses.get(target, NEVER)
            if target in first_uses:
                register[target] = r
            if target in self.memory:  # an output
                self.lines.append(f"vmovupd {self.names[r]}, {self.memory[target]}")
        return [*pieces, "\n".join(self.lines)]


def _uses(instructions: Instructions | Stream) -> tuple[dict[int, int], list[list[int]]]:
    """Where each value is first used, and where each instruction's operands are used next."""
    upcoming: dict[int, int] = {}
    later, position = [], len(instructions.code)
    for _, _, operands in reversed(instructions.code):
        position -= 1
        later.append([upcoming.get(x, NEVER) for x in operands])
        for x in operands:
            upcoming[x] = position
    return upcoming, later[::-1]


def _for_one_sample(code: str) -> str:
    for old, new in _TO_SCALAR:
        code = code.replace(old, new)
    return re.sub(r"vsqrtpd (\S+)", r"vsqrtsd \1 \1", code)


def _allocated(instructions: Instructions | Stream, lanes: int) -> Assembly:
    allocator = _Allocator(instructions, lanes)
    pieces, constants = allocator.run(instructions), list(allocator.constants.values())
    return Assembly(pieces, instructions.calls, constants, allocator.copies, allocator.size)


def assemble(program: Schedule, lanes: int, scalar: bool, streamed: Signature | None) -> dict[str, Assembly]:
    """The code for a tile of samples, and if asked, that for one sample and for a stream of tiles."""
    instructions = Instructions(program)
    variants = {"vector": (vector := _allocated(instructions, lanes))}
    if scalar:
        variants["scalar"] = replace(vector, pieces=[_for_one_sample(piece) for piece in vector.pieces])
    if streamed:
        variants["stream"] = _allocated(Stream(instructions, streamed, lanes), lanes)
    return variants
