"""A schedule as a list of machine-like instructions, each of which defines its value once."""

from itertools import count

from symgen.compiler.codegen.graph import ONE
from symgen.compiler.codegen.schedule import CALLS, Schedule, Statement

# (name, target, operands). Targets and operands are nodes, or partial sums numbered after the nodes.
# A "store" has a slot as its target, and a "call" its place in `Instructions.calls`.
# A name that starts with "v" is the instruction's own text. There {0}, {1}, {2} and {r} number the operands'
# and the result's registers, {m} is the first operand wherever it is, and {t} a result that overwrites the
# last operand.
Instruction = tuple[str, int, tuple[int, ...]]

# By whether the product, and the addend, is subtracted.
FUSED = {(False, False): "fmadd", (False, True): "fmsub", (True, False): "fnmadd", (True, True): "fnmsub"}
# A result takes about four cycles, in which other instructions should start. Looking further ahead for
# them would need more registers than it saves cycles.
_LATENCY = 4
_MOST_DELAY = 16


class Instructions:
    def __init__(self, program: Schedule) -> None:
        self.program = program
        self.code: list[Instruction] = []
        self.calls: list[tuple[int, int, int]] = []  # the function's place in CALLS, its slot and its count
        self.minus_one = len(program.graph.nodes)
        self.numbers = program.graph.constants | {self.minus_one: -1.0}
        self.slots = {x: slot for x, slot in program.slots.items() if slot < program.reserved}
        self._fresh = count(self.minus_one + 1)
        self._negated = set(program.flipped)  # nodes whose registers hold their negatives
        start = 0
        for part in program.parts:
            for statement in part.statements:
                self._statement(statement)
            for call in part.calls:
                self._store(call.arguments)
            if part.calls:
                self._interleave(start)
                for call in part.calls:
                    self.code.append(("call", len(self.calls), ()))
                    self.calls.append((CALLS.index(call.name), call.slot, call.count))
                start = len(self.code)
        self._store(program.stores)
        self._interleave(start)
        self.first_unused = next(self._fresh)

    def _define(self, name: str, *operands: int) -> int:
        target = next(self._fresh)
        self.code.append((name, target, operands))
        return target

    def _product(self, a: int, b: int) -> int:
        """Doubling is left to the adders, which some processors have beside their multipliers."""
        is_two = self.program.graph.constants.get(a) == 2
        return self._define("add", b, b) if is_two else self._define("mul", a, b)

    def _signed(self, value: int) -> int:
        """Something that holds the value with its sign."""
        if (value < 0) == (abs(value) in self._negated):
            return abs(value)
        return self._define("mul", abs(value), self.minus_one)

    def _store(self, stores: list[tuple[int, int]]) -> None:
        for slot, value in stores:
            self.code.append(("store", slot, (self._signed(value),)))

    def _sum(self, statement: Statement) -> tuple[int, bool]:
        """The last partial sum, and whether it has the wrong sign."""
        negated, operands, code, fresh = self._negated, statement.operands, self.code, self._fresh
        total, wrong, flip = None, False, statement.target in negated
        for x, b in zip(operands[::2], operands[1::2]):
            a = abs(x)
            minus = (x < 0) ^ (a in negated) ^ (b in negated) ^ flip
            if total is None:
                total, wrong = a if b == ONE else self._product(a, b), minus
            elif b != ONE:
                code.append((FUSED[minus, wrong], target := next(fresh), (a, b, total)))
                total, wrong = target, False
            elif minus == wrong:
                total = self._define("add", total, a)
            else:
                total, wrong = self._define("sub", *((a, total) if wrong else (total, a))), False
        assert total is not None
        return total, wrong

    def _statement(self, statement: Statement) -> None:
        target, program = statement.target, self.program
        if statement.operation == "sum":
            result, wrong = self._sum(statement)
        else:
            first = {"reciprocal": [ONE], "if_negative": [0], "sqrt": []}[statement.operation]
            name = "div" if statement.operation == "reciprocal" else statement.operation
            result = self._define(name, *first, *map(self._signed, statement.operands))
            wrong = target in self._negated
        is_output = program.slots.get(target, program.reserved) < program.reserved
        if wrong and is_output:
            self._define("mul", result, self.minus_one)
        elif wrong:
            self._negated.add(target)
        self.code[-1] = self.code[-1][0], target, self.code[-1][2]

    def _interleave(self, start: int) -> None:
        """Let each instruction from `start` on wait for its operands, while later ones go ahead."""
        ready: dict[int, int] = {}
        times = []
        for position, (name, target, operands) in enumerate(self.code[start:]):
            time = position
            for x in operands:
                if x in ready and ready[x] > time:
                    time = ready[x]
            times.append(time := min(time, position + _MOST_DELAY))
            if name != "store":
                ready[target] = time + _LATENCY
        self.code[start:] = [self.code[start + k] for k in sorted(range(len(times)), key=times.__getitem__)]
