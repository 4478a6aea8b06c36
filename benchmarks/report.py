"""Markdown tables, and their places in the performance page."""

from collections.abc import Iterable, Sequence
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """The first `labels` columns are text, and the rest are numbers."""
    rule = ["---" if k < labels else "---:" for k in range(len(header))]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


def _figure(x: float) -> str:
    return f"{x:,.0f}" if x >= 99.95 else f"{x:#.3g}"


def duration(seconds: float) -> str:
    units = ((1, "s"), (1e-3, "ms"), (1e-6, "µs"))
    scale, unit = next((pair for pair in units if round(seconds / pair[0], 3) >= 1), (1e-9, "ns"))
    return f"{_figure(seconds / scale)} {unit}"


def megabytes(size: float) -> str:
    return f"{_figure(size / 1e6)} MB"


def ratio(numerator: float, denominator: float) -> str:
    return f"{_figure(numerator / denominator)}x"


def replace_block(page: str, name: str, text: str) -> str:
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    before, _, rest = page.partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        raise SystemExit(f"the page has no place for {name}; add the lines {begin} and {end}")
    return f"{before}{begin}\n{text}\n{end}{after}"
