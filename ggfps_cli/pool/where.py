"""The comparisons of --where. They are parsed, and never run as code."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from operator import eq, ge, gt, le, lt, ne
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.sheets import number_in
from ggfps_cli.pool.formulas import parse_elements, parse_formula

_ORDERINGS: dict[str, Callable[[Any, Any], Any]] = {"<": lt, "<=": le, ">": gt, ">=": ge}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_TRUTH = {"t": True, "true": True, "f": False, "false": False}

_SIGN = r"(<=|>=|==|!=|<|>|=)"
_TERM = r"""\s*("[^"]*"|'[^']*'|[^<>=!,"'\s](?:[^<>=!,]*[^<>=!,\s])?)\s*"""
_COMPARISON = re.compile(f"{_TERM}{_SIGN}{_TERM}(?:{_SIGN}{_TERM})?(?:,|$)")


@dataclass(frozen=True)
class Comparison:
    key: str
    sign: str  # <, <=, >, >=, = or !=
    text: str  # what the key is compared with

    def __str__(self) -> str:
        return f"{self.key}{self.sign}{self.text}"

    @property
    def number(self) -> float | None:
        return number_in(self.text)

    def holds_for_numbers(self, values: NDArray) -> NDArray[np.bool_]:
        """NaN stands for a missing value, for which only != holds."""
        number = _TRUTH.get(self.text.lower(), self.number) if values.dtype == bool else self.number
        if number is None:
            kind = "true or false" if values.dtype == bool else "a number"
            raise InputError(f"--where {self}: {self.key} is {kind}, and '{self.text}' is not.")
        return (_ORDERINGS | {"=": eq, "!=": ne})[self.sign](values, number)

    def holds_for(self, values: NDArray[np.object_], name_frame: Callable[[int], str]) -> NDArray[np.bool_]:
        """None stands for a missing value, for which only != holds. `name_frame` names a row in an error."""
        number, truth = self.number, _TRUTH.get(self.text.lower())
        ordering = _ORDERINGS.get(self.sign)
        holds = np.zeros(len(values), bool)
        for row, value in enumerate(values.tolist()):
            if value is None:
                continue
            as_number = number_in(value) if isinstance(value, str) else value
            if not isinstance(value, str | int | float) or (ordering and as_number is None):
                wanted = "a number" if ordering else "one number or word"
                raise InputError(f"--where {self}: {name_frame(row)} has {value!r:.60} as {self.key}, not {wanted}.")
            if ordering:
                holds[row] = ordering(as_number, number)
            elif truth is not None and (own := _TRUTH.get(str(value).lower())) is not None:
                holds[row] = own == truth
            else:
                holds[row] = value == self.text or (number is not None and as_number == number)
        return ~holds if self.sign == "!=" else holds

    def spelled_like(self, key: str | None) -> "Comparison":
        """With a formula or a set of elements in the one spelling that our keys of those names have."""
        if key == "formula" and self.sign not in _ORDERINGS:
            return Comparison(self.key, self.sign, parse_formula(self.text))
        if key == "elements" and self.sign not in _ORDERINGS:
            return Comparison(self.key, self.sign, "-".join(sorted(parse_elements(self.text, "--where"))))
        return self


def parse_where(text: str) -> list[Comparison]:
    """`KEY<0.2,KEY=name`. A window may be written `0.1<KEY<0.2`, and quotes protect a comma or a sign."""
    comparisons: list[Comparison] = []
    at = 0
    while at < len(text.rstrip()) or not comparisons:
        match = _COMPARISON.match(text, at)
        if not match:
            raise InputError(
                f"--where cannot read '{text[at:].strip()}'. Join comparisons with commas, and quote them for the "
                "shell, as in --where 'energy<-3.5,config_type=bulk'."
            )
        comparisons += _comparisons_in(match)
        at = match.end()
    for comparison in comparisons:
        if comparison.sign in _ORDERINGS and (comparison.number is None or np.isnan(comparison.number)):
            raise InputError(
                f"--where {comparison}: {comparison.sign} compares numbers, and '{comparison.text}' is none."
            )
    return comparisons


def _comparisons_in(match: re.Match[str]) -> list[Comparison]:
    left, middle, right = (term[1:-1] if term and term[0] in "\"'" else term for term in match.group(1, 3, 5))
    first, second = ("=" if sign == "==" else sign for sign in match.group(2, 4))
    mirrored = Comparison(middle, _MIRRORED.get(first, first), left)
    if second is None:
        return [mirrored if number_in(left) is not None else Comparison(left, first, middle)]
    if first not in _ORDERINGS or second not in _ORDERINGS or number_in(left) is None:
        raise InputError(
            f"--where cannot read '{match[0].strip(', ')}'. Join comparisons with commas, or write a window as in "
            "0.1<KEY<0.2."
        )
    return [mirrored, Comparison(middle, second, right)]
