"""The third pass: expressions are written out as loops over particles."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from swarm.compiler.expression import Expression, operands_first
from swarm.compiler.inputs import TracedNoise, cell
from swarm.compiler.operations import OPERATIONS, ROW_FUNCTIONS
from swarm.compiler.simplifying import simplify

HEADER = "def stage(count, stride, scalars, parents, states, normals, uniforms, scratch, singles, out):"


class Stage(NamedTuple):
    """A function over one filter's particles, as source code, and the rows of each buffer that it needs."""

    source: str
    normals: int
    uniforms: int
    scratch: int


def write_stage(
    *,
    states: Sequence[float] = (),
    out: Sequence[float] = (),
    noise: TracedNoise | None = None,
    applies: float = 1.0,
) -> Stage:
    """A stage that fills the rows of `states` and `out`, and returns whether it applied to this step.

    Equal subexpressions are computed once, and those that all particles share are computed before the loops.
    """
    names, simplest = _Names(), simplify([applies, *states, *out])
    guard, *results = map(names.of, simplest)
    cells = [cell(buffer, i) for buffer, rows in (("states", states), ("out", out)) for i in range(len(rows))]
    stores = [_Statement(target, name, (name,)) for target, name in zip(cells, results, strict=True)]
    scratch: dict[str, int] = {}
    lines = [
        *map(str, names.shared),
        f"if {guard} == 0.0:",
        "    return 0.0",
        *_loops([*names.per_particle, *stores], scratch),
        "return 1.0",
    ]
    noise = noise or TracedNoise()
    return Stage("\n    ".join([HEADER, *lines]) + "\n", noise.normals, noise.uniforms, len(scratch))


class _Statement(NamedTuple):
    target: str
    source: str
    reads: tuple[str, ...]
    for_row: str | None = None  # a function that computes it for all particles at once

    def __str__(self) -> str:
        return f"{self.target} = {self.source}"


def _loops(statements: list[_Statement], scratch: dict[str, int]) -> Iterator[str]:
    """One loop, cut wherever a row function is due. What outlives a loop waits in a row of `scratch`."""
    waiting: dict[str, str] = {}
    while statements:
        cut = next((i + 1 for i, statement in enumerate(statements) if statement.for_row), len(statements))
        body, statements = statements[:cut], statements[cut:]
        wanted = {name for statement in body for name in statement.reads}
        wanted_later = {name for statement in statements for name in statement.reads}
        last = body[-1]
        yield "for i in range(count):"
        yield from (f"    {name} = {place}" for name, place in waiting.items() if name in wanted)
        for statement in body:
            yield f"    {statement.target} = {statement.reads[0] if statement.for_row else statement.source}"
            if statement.target in wanted_later and not statement.reads:
                waiting[statement.target] = statement.source
            elif statement.target in wanted_later:
                waiting[statement.target] = cell(
                    "scratch", scratch.setdefault(statement.target, len(scratch))
                )
                yield f"    {waiting[statement.target]} = {statement.target}"
        if last.for_row:
            yield f"{last.for_row}(scratch, {scratch[last.target]} * stride, singles, count)"


class _Names:
    """Gives each distinct expression a variable, and collects the statements that define them."""

    def __init__(self) -> None:
        self.shared: list[_Statement] = []
        self.per_particle: list[_Statement] = []
        self._by_source: dict[tuple[str, ...], str] = {}
        self._by_identity: dict[int, str] = {}

    def of(self, value: Any) -> str:
        """The variable or literal that holds `value`."""
        for expression in operands_first(value, self._by_identity):
            self._define(expression)
        return self._spelling(value)

    def _define(self, expression: Expression) -> None:
        reads = tuple(map(self._spelling, expression.operands))
        key = (expression.operation, *reads)
        if key not in self._by_source:
            self._by_source[key] = variable = f"v{len(self._by_source)}"
            source = OPERATIONS[expression.operation].format(*reads) if reads else expression.operation
            for_row = ROW_FUNCTIONS.get(expression.operation) if expression.per_particle else None
            statement = _Statement(variable, source, reads, for_row)
            (self.per_particle if expression.per_particle else self.shared).append(statement)
        self._by_identity[id(expression)] = self._by_source[key]

    def _spelling(self, value: Any) -> str:
        if isinstance(value, Expression):
            return self._by_identity[id(value)]
        number = float(value)
        if math.isfinite(number):
            return repr(number)
        return "math.nan" if math.isnan(number) else "math.inf" if number > 0 else "-math.inf"
