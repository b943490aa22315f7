"""What brms calls the columns of a model matrix, and the parameters of its other terms."""

import re
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from ..design import Design

Key = tuple[str, ...]

# Group-level effects, smooths, monotonic and noisy predictors, Gaussian processes and latent CAR effects.
PREDICTOR_TERMS = re.compile(
    r"(bs|bsp|bcs|bmo|bme|sds|sdgp|lscale|zgp|simo)_.|(sd|cor)_(.+__|\d+[.\[])|r_.+\[|s_.+\[|(sdcar|rhocar|car)$"
    r"|(bs|bsp)[.\[]"
)
# Unequal variances, correlated residuals and other families, for which no predictor can stand in.
RESIDUAL_TERMS = re.compile(r"[a-z]+_(sigma|nu)_|(ar|ma)(\[\d+\]|\.\d+)$|(cosy|sderr)$|(cortime|rescor)__")
OTHER_FAMILIES = ("alpha", "beta", "shape", "quantile", "xi", "phi", "hu", "zi")

_SIGNS = str.maketrans(
    dict.fromkeys(" ()[],\"'?`", "")
    | {"+": "P", "-": "M", "*": "MU", "/": "D", "^": "E", "=": "EQ", "$": "USD"}
)
_NUMBER = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)(e[-+]?\d+)?(?![\w.])")
_CATEGORY = re.compile(r"(?:C|factor|as[._]factor|relevel)\((.*)\)")


def _key(column: str) -> Key:
    """A coefficient's name in a form that ignores the order of an interaction's parts."""
    return tuple(sorted(column.split(":")))


def literal(name: str) -> str:
    """The plainest name for a coefficient: C(year)[T.1994] is b_year1994, and I(age ** 2) is b_IageE2."""
    name = re.sub(r"C\(([^,)]*)[^)]*\)", r"\1", name).replace("[T.", "").replace("np.", "")
    return "b_" + name.replace("**", "^").translate(_SIGNS).rstrip("_")


def _split(text: str, separator: str) -> list[str]:
    """The parts of a name, split only outside brackets and backticks."""
    parts, depth, quoted = [""], 0, False
    for character in text:
        quoted ^= character == "`"
        depth += 0 if quoted else (character in "([") - (character in ")]")
        if character == separator and depth <= 0 and not quoted:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _r_number(match: re.Match[str]) -> str:
    """The matched number as R prints it: the shorter of 100000 and 1e+05."""
    value = float(match[0])
    return min(
        np.format_float_positional(value, trim="-"), np.format_float_scientific(value, trim="-"), key=len
    )


def _in_r(code: str) -> list[str]:
    """An expression or a level as it stands, and as R would print it."""
    printed = re.sub(r"\b(True|False)\b", lambda word: word[0].upper(), _NUMBER.sub(_r_number, code))
    return list(dict.fromkeys([code, printed]))


def _variable(expression: str) -> str:
    """What is left inside any C(), factor() and relevel()."""
    while found := _CATEGORY.fullmatch(expression):
        expression = _split(found[1], ",")[0].strip()
    return expression


def _values(variable: str, design: Design) -> list[object]:
    """The distinct values of a column of the data, or none if there is no such column."""
    column = design.table.get(variable.strip("`"))
    return list(column.iloc[design.kept].dropna().unique()) if isinstance(column, pd.Series) else []


class Speller:
    """Finds a model's coefficients among the `columns` that brms wrote."""

    def __init__(self, design: Design, columns: list[str]) -> None:
        self.design = design
        self.columns = {_key(column.removeprefix("b_")): column for column in columns}
        self.pieces = {piece for key in self.columns for piece in key}
        self._factors: dict[str, list[str]] = {}

    def _references(self, variable: str) -> list[str]:
        """The levels of a category that have no column."""
        names = "".join(name for name in self.design.names if variable in name)
        levels = (str(value).removesuffix(".0") for value in _values(variable, self.design))
        return [level for level in levels if f"[T.{level}]" not in names and f"[T.{level}.0]" not in names][
            :3
        ]

    def _as_factor(self, variable: str) -> list[str]:
        """The ways to make a factor of a variable in R."""
        if variable not in self._factors:
            made = [variable, f"factor({variable})", f"as.factor({variable})"]
            self._factors[variable] = [*made, f"as.character({variable})"] + [
                f"relevel({factor}, {argument}{reference})"
                for factor, argument, reference in product(made, ("ref=", ""), self._references(variable))
            ]
        return self._factors[variable]

    def _part(self, part: str) -> list[str]:
        """One factor of a term, such as log(x) or C(year)[T.1994], as R could have written it."""
        found = re.fullmatch(r"(.+\)|[^\[(]+|`.+`)\[(T\.)?(.*)\]", part)
        expression, level = (found[1], found[3]) if found else (part, None)
        variable = _variable(expression)
        if level is None:
            # A logical is a number here and a factor in R, and R users make factors of dummies.
            is_dummy = set(_values(variable, self.design)) == {0, 1}
            factors = [f"{make}({part}){one}" for make in ("factor", "as.factor") for one in ("1", "TRUE")]
            return [*_in_r(part), *(f"{code}TRUE" for code in _in_r(part)), *(factors if is_dummy else [])]
        if re.match(r"poly\(.*raw\s*=\s*T", expression) and level.isdecimal():
            first = f"{expression}[0]" in "".join(self.design.names)  # formulaic counts raw powers from 0
            return [
                f"{code}{int(level) + first}"
                for code in (*_in_r(expression), expression.replace("True", "T"))
            ]
        factors = [code for factor in (expression, *self._as_factor(variable)) for code in _in_r(factor)]
        return [factor + spelt for factor in factors for spelt in _in_r(level)]

    def _spellings(self, part: str) -> list[str]:
        lag = "W_" if re.match(r"W_(C|factor|as[._]factor|relevel)\(", part) else ""
        texts = [lag + text for text in self._part(part.removeprefix(lag))]
        texts = [re.sub(r"\bnp\.", "", text).replace("**", "^") for text in texts]
        # R's readers put a point for a space in a column's name.
        texts += [re.sub(r"(?<=\w) (?=\w)", ".", text) for text in texts]
        return list(dict.fromkeys(text.translate(_SIGNS) for text in texts))

    def _keys(self, name: str) -> Iterator[Key]:
        # A column called rho or sigma has an underscore added here, and not in brms.
        for text in dict.fromkeys([name, name.rstrip("_")]):
            options = [
                [spelt for spelt in self._spellings(part) if self.pieces.issuperset(spelt.split(":"))]
                for part in _split(text, ":")
            ]
            yield from (_key(":".join(parts)) for parts in product(*options))

    def find(self, name: str) -> list[str]:
        """The columns that could be our coefficient `name`, the likeliest first."""
        return [self.columns[key] for key in self._keys(name) if key in self.columns]
