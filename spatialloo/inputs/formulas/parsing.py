"""Parse a formula with formulaic, and find the columns that each of its factors reads."""

import ast
import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from functools import cache
from keyword import iskeyword
from types import CodeType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ..areas import find_name, variable_names

if TYPE_CHECKING:
    from formulaic.parser.types import Token

ROW_SUM = "row_sum()"

_EXAMPLE = '"CRIME ~ INC + HOVAL"'
_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_READS_TEXT = {"str", "dt", "cat", "isin", "map", "replace", "eq", "ne"}
_READS_MISSING = {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "nan_to_num"}
_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?((poly|geo|object|f|g|u)?id|fips|index|code)\d*([\W_].*)?|column_1|unnamed: 0)|.*ID"
)


@dataclass(frozen=True)
class Factor:
    """One column, or one Python expression of columns."""

    text: str
    code: CodeType
    inputs: dict[str, tuple[Hashable, bool]]  # name in `code` -> the column, and whether text stays text
    handles_missing: bool = False


@dataclass(frozen=True)
class Formula:
    outcome: Factor
    terms: dict[str, tuple[Factor, ...]]  # in the order of the columns; the intercept is "1", with no factors

    @property
    def factors(self) -> list[Factor]:
        return list({factor.text: factor for term in self.terms.values() for factor in term}.values())


@cache
def functions() -> dict[str, Any]:
    """What a formula may call. The caller's own variables are not among them."""
    from formulaic.transforms import TRANSFORMS

    # formulaic's lag() shifts rows, which here would pass for a spatial lag.
    known = {name: value for name, value in TRANSFORMS.items() if name not in ("lag", "Q")}
    numeric = {name: getattr(np, name) for name in ("sqrt", "log1p", "abs", "sin", "cos")}
    return known | numeric | {kind.__name__: kind for kind in (int, float, str, bool)}


def _dotted(node: ast.AST) -> str | None:
    if isinstance(node, ast.Attribute):
        return (stem := _dotted(node.value)) and f"{stem}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


class _Renamer(ast.NodeTransformer):
    """Give each column a private name, so that one called C or log does not hide the function."""

    def __init__(self, tree: ast.AST, columns: list[Hashable], quoted: dict[str, str]) -> None:
        self.parents = {child: node for node in ast.walk(tree) for child in ast.iter_child_nodes(node)}
        self.columns, self.quoted = columns, quoted
        self.spellings = set(map(str, columns))
        self.inputs: dict[str, tuple[Hashable, bool]] = {}

    def column(self, name: str, node: ast.AST) -> ast.Name:
        parent = self.parents[node]
        as_text = (
            (isinstance(parent, ast.Call) and _dotted(parent.func) == "C")
            or (isinstance(parent, ast.Attribute) and parent.attr in _READS_TEXT)
            or (
                isinstance(parent, ast.Compare)
                and any(
                    isinstance(getattr(side, "value", 0), str) for side in (parent.left, *parent.comparators)
                )
            )
        )
        alias = f"_column{len(self.inputs)}"
        self.inputs[alias] = (find_name(name, self.columns), as_text)
        return ast.Name(alias, ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if _dotted(node.func) == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            return self.column(str(node.args[0].value), node)
        if isinstance(node.func, ast.Name) and node.func.id not in (*functions(), "row_sum"):
            raise InputError(
                f"The formula calls {self.quoted.get(node.func.id, node.func.id)}(), which is not known. Use "
                "log, sqrt, exp, I, C, poly, bs, scale or np.<function>, or compute the column first. "
                "For a spatial lag, use an SLX, SDM or SDEM model."
            )
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        # Tables from R have names such as pc.income.
        name = _dotted(node)
        return self.column(name, node) if name and name in self.spellings else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        parent = self.parents[node]
        called = isinstance(parent, ast.Call) and parent.func is node
        module = isinstance(parent, ast.Attribute) and node.id in ("np", "contr")
        if called or module or (node.id in functions() and node.id not in self.spellings):
            return node
        return self.column(self.quoted.get(node.id, node.id), node)


def _lookup(name: str, columns: list[Hashable]) -> Factor:
    inputs = {"_column0": (find_name(name, columns), False)}
    return Factor("`1`" if name == "1" else name, compile("_column0", "<formula>", "eval"), inputs)


def _restored(text: str, quoted: dict[str, str]) -> str:
    return re.sub(r"_quoted\d+_", lambda match: f"`{quoted.get(match[0], match[0])}`", text)


def _expression(text: str, columns: list[Hashable], quoted: dict[str, str]) -> Factor:
    tree = ast.parse(text.strip(), mode="eval")
    renamer = _Renamer(tree, columns, quoted)
    tree = ast.fix_missing_locations(renamer.visit(tree))
    handles_missing = any(getattr(node, "attr", None) in _READS_MISSING for node in ast.walk(tree))
    return Factor(
        _restored(text, quoted), compile(tree, "<formula>", "eval"), renamer.inputs, handles_missing
    )


def _dot_columns(data: pd.DataFrame, left_out: Collection[Hashable]) -> list[str]:
    """What `.` stands for: every column but the outcome's, the geometry and the ids."""
    chosen, counting = [], []
    for position, name in enumerate(data.columns):
        column = data.iloc[:, position]
        if name in left_out or column.dtype.name == "geometry":
            continue
        whole = column.dtype.kind in "iu" or (column.dtype.kind == "f" and (column % 1 == 0).all())
        if (whole or column.dtype.kind == "O") and column.is_unique:
            words = not whole and pd.to_numeric(column.astype(str), errors="coerce").isna().all()
            if (
                words
                or _ID_NAME.fullmatch(str(name))
                or (not whole and column.astype(str).str.match(r"0\d").any())
            ):
                continue
            if whole and column.min() in (0, 1) and column.max() - column.min() == len(column) - 1:
                counting.append(name)
                continue
        chosen.append(str(name))
    if counting:
        warn(
            f"The . in the formula leaves out what only numbers the rows: {first_few(counting)}. "
            "Name it to use it."
        )
    return chosen


def _check_operators(tokens: list["Token"], quoted: dict[str, str]) -> None:
    """Refuse arithmetic that the formula language would silently take for something else."""
    texts = [token.token if token.kind.value in ("operator", "context") else None for token in tokens]
    for i, text in enumerate(texts):
        if text != "**" or i == 0 or i + 1 == len(texts):
            continue
        start, depth = i - 1, int(texts[i - 1] == ")")
        while depth and start:
            start -= 1
            depth += (texts[start] == ")") - (texts[start] == "(")
        power = tokens[i + 1].token
        if not {"+", "*"} & set(texts[start:i]) and tokens[i - 1].token != ".":
            base = _restored("".join(token.token for token in tokens[start:i]), quoted)
            raise InputError(
                f"In a formula, {base}^{power} means interactions, and is just {base}. "
                f"For the power, write I({base}**{power})."
            )
        # formulaic expands the power before it removes repeats.
        if power not in ("1", "2", "3", "4"):
            raise InputError(f"The formula asks for interactions of order {power}. Use an order from 1 to 4.")


def _parse(formula: str, data: pd.DataFrame, ids: Collection[Hashable]) -> Formula:
    from formulaic import Formula as Parsed
    from formulaic.parser.algos.tokenize import tokenize

    quoted: dict[str, str] = {}

    def alias(name: str) -> str:
        """formulaic fails on a keyword such as `yield`, and takes a column called 1 for the intercept."""
        if name.isascii() and name.isidentifier() and not iskeyword(name):
            return name
        spelling = next((known for known in quoted if quoted[known] == name), f"_quoted{len(quoted)}_")
        quoted[spelling] = name
        return spelling

    def rewrite(match: re.Match[str]) -> str:
        # Inside I(), Python would read ^ as exclusive or.
        return "**" if match[0] == "^" else alias(match[0][1:-1]) if match[0][0] == "`" else match[0]

    text = re.sub(rf"{_QUOTED}|\^", rewrite, formula)
    tokens = list(tokenize(text))
    tildes = [i for i, token in enumerate(tokens) if token.kind.value == "operator" and "~" in token.token]
    if len(tildes) != 1 or tildes[0] == 0 or tokens[-1].token == "~":
        raise InputError(f"The formula {formula!r} needs an outcome, one ~ and predictors, as in {_EXAMPLE}.")
    columns = variable_names(data)

    def factor(name: str, is_code: bool) -> Factor:
        return _expression(name, columns, quoted) if is_code else _lookup(quoted.get(name, name), columns)

    left = [token for token in tokens[: tildes[0]] if token.kind.value != "context"]
    if len(left) != 1 or left[0].kind.value not in ("name", "python"):
        side = formula.split("~")[0].strip()
        raise InputError(f"The formula must have one outcome left of ~. For arithmetic, write I({side}).")
    outcome = factor(left[0].token, left[0].kind.value == "python")
    right = tokens[tildes[0] :]
    _check_operators(right, quoted)
    dotted = [
        token
        for token in right
        if token.token == "." or (token.kind.value == "operator" and "." in token.token)
    ]
    for token in right:
        # A misspelt name after a minus sign would otherwise be removed without a word.
        if token.kind.value == "name" and token not in dotted:
            find_name(quoted.get(token.token, token.token), columns)
    outcome_columns = [column for column, _ in outcome.inputs.values()]
    available = [*map(alias, _dot_columns(data, [*outcome_columns, *ids]))] if dotted else []
    parsed = Parsed(text, _context={"__formulaic_variables_available__": available}).rhs
    if isinstance(parsed, tuple):
        raise InputError(f"The formula {formula!r} has a |. Random effects are not supported: use C(group).")
    terms: dict[str, tuple[Factor, ...]] = {}
    for term in parsed:
        if any(part.eval_method.value == "literal" for part in term.factors):
            if len(term.factors) > 1:
                raise InputError(f"The term {term} multiplies by a number. Write arithmetic inside I().")
            terms["1"] = ()
            continue
        parts = tuple(factor(part.expr, part.eval_method.value == "python") for part in term.factors)
        terms[":".join(part.text for part in parts)] = parts
    if not terms:
        raise InputError(f"The formula {formula!r} has no predictors. For an intercept alone, write ~ 1.")
    return Formula(outcome, terms)


def parse_formula(formula: str, data: pd.DataFrame, ids: Collection[Hashable] = ()) -> Formula:
    """Parse `formula` against the columns of `data`. A `.` in it leaves out the columns `ids`."""
    if not isinstance(formula, str):
        raise InputError(f"The formula must be text such as {_EXAMPLE}, not {type(formula).__name__}.")
    try:
        return _parse(formula, data, ids)
    except Warning:
        raise
    except Exception as error:
        bare = re.sub(_QUOTED, "", formula)
        for name in map(str, variable_names(data)):
            needs_quotes = iskeyword(name) or (re.search(r"\w", name) and not re.fullmatch(r"[\w.]+", name))
            if needs_quotes and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare):
                raise InputError(
                    f"The column name {name!r} needs backticks in a formula: `{name}`."
                ) from None
        if isinstance(error, InputError):
            raise
        # On malformed text formulaic raises its own errors, Python's SyntaxError and several others.
        reason = str(error).strip().split("\n")[0].rstrip(".") or type(error).__name__
        raise InputError(
            f"Cannot read the formula {formula!r}: {reason}. Write it as in {_EXAMPLE}, with backticks "
            "around names that have spaces or symbols."
        ) from error
