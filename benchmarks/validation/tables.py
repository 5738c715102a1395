"""Published figures beside computed ones, and the rule for when they agree."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

# Smaller values are rounding errors, which differ between machines.
ROUNDING = 1e-12


def _with_zeros(value: float, digits: int) -> str:
    text = f"{value:.{digits - 1}e}" if 0 < abs(value) < 1e-3 else f"{value:#.{digits}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def shown(value: float | str, digits: int = 3) -> str:
    if isinstance(value, str):
        return value
    if math.isinf(value):
        return "∞"
    if 0 < abs(value) < ROUNDING:
        return f"< {ROUNDING}"
    mantissa, e, exponent = _with_zeros(value, digits).partition("e")
    return mantissa.rstrip("0").rstrip(".") + e + exponent


@dataclass(frozen=True)
class Pair:
    """A figure as its source prints it, and what the service gives. A run that diverges gives infinity."""

    published: str
    computed: float | str
    digits: int = 3

    @classmethod
    def from_formula(cls, value: float, computed: float, digits: int = 4) -> "Pair":
        """For a value from a formula, which is held to more digits than a source prints."""
        return cls(shown(value) if value in (0, math.inf) else _with_zeros(value, digits), computed, digits)

    @property
    def agrees(self) -> bool:
        if isinstance(self.computed, str) or self.published == "∞":
            return self.published == shown(self.computed)
        relation, _, figure = self.published.rpartition(" ")
        value = float(figure)
        if relation == "≈":
            return math.isclose(self.computed, value, rel_tol=0.1)
        if relation == "<":
            return self.computed < value
        if relation == "≥":
            return self.computed >= value
        if abs(value) < ROUNDING:
            return abs(self.computed) < ROUNDING
        if figure.startswith("1e"):  # Only the order of magnitude is printed.
            return self.computed > 0 and abs(math.log10(self.computed / value)) <= 0.5
        # A whole unit, because some of the sources cut digits off and others round.
        return abs(self.computed - value) < 10.0 ** int(Decimal(figure).as_tuple().exponent)

    def __str__(self) -> str:
        text = f"{self.published} / {shown(self.computed, self.digits)}"
        return text if self.agrees else f"**{text}**"


Cell = Pair | float | str


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    @property
    def pairs(self) -> dict[tuple[int, str], Pair]:
        """The comparisons by their row, counted from 1, and their column."""
        return {
            (number, column): cell
            for number, row in enumerate(self.rows, 1)
            for column, cell in zip(self.columns, row, strict=True)
            if isinstance(cell, Pair)
        }

    def markdown(self) -> str:
        """Aligned, so that it reads well in a terminal too."""
        body = [[str(cell) if isinstance(cell, Pair) else shown(cell) for cell in row] for row in self.rows]
        widths = [max(3, *map(len, column)) for column in zip(self.columns, *body, strict=True)]
        lines = [self.columns, ["-" * width for width in widths], *body]
        return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def with_table(page: str, name: str, table: Table) -> str:
    """The page, with the table under the comment `<!-- name -->` replaced."""
    place = re.compile(rf"(<!-- {re.escape(name)} -->\n\n)(?:\|.*\n)*")
    rewritten, count = place.subn(lambda found: f"{found[1]}{table.markdown()}\n", page)
    if count != 1:
        raise ValueError(f"The page needs one line `<!-- {name} -->` with a blank line after it, and has {count}.")
    return rewritten
