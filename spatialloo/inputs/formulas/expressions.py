"""One factor of a formula, written in Python or in R, as code and the columns that it reads."""

import ast
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from types import CodeType

import numpy as np

from ...errors import InputError
from ..areas import find_name
from . import operators
from .functions import CATEGORICAL, TEXTUAL, functions, spelling_of, transforms

QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""

_READS_TEXT = {"str", "dt", "cat", "isin", "map", "replace", "eq", "ne"}
_READS_MISSING = {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "nan_to_num", "is_na"}
_ARITHMETIC_METHODS = {"add", "sub", "mul", "div", "pow", "diff"}
_TAKES_TRUTH = (*TEXTUAL, "I", "c", "is_na", "np.select")
_STEPS = {
    *TEXTUAL,
    *("cut", "digitize", "round", "around", "rint", "floor", "ceil", "ceiling", "trunc", "fix", "sign"),
    *("heaviside", "floor_divide", "mod", "as_integer", "as_logical", "xor", "rank", "hashed", "map"),
    *("isin", "isin_c", "isin_seq", "between", "eq", "ne", "lt", "le", "gt", "ge"),
    *("equal", "not_equal", "less", "less_equal", "greater", "greater_equal"),
}
_PLAIN = (ast.Name, ast.Constant, ast.Call, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare)
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None, "NA": np.nan, "Inf": np.inf, "pi": np.pi}
_COMPARISONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}

# Python's `and`, `or` and `not` bind as R's &, | and ! do. Its own & binds more tightly than a comparison.
_LOGIC = {r"&&?": " and ", r"\|\|?": " or "}
_R_ONLY: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"!(?!=)": " not ",
    r"(?<![\w.])(\d+)L\b": r"\1",
    r"(?<![\w.])(-?\d+) *: *(-?\d+)(?![\w.]| *\])": r"seq(\1, \2)",
    r"%in% *(?=(c|seq)\()": ".isin_",
    r"(?<![\w.])(as|is)\.(?=\w+\()": r"\1_",
    r"(?<![\w.])[A-Za-z]+(\.[a-z]+)+ *=(?!=)": lambda match: match[0].replace(".", "_"),
}


@dataclass(frozen=True)
class Factor:
    """One factor of a formula's term: a column, or an expression of columns, compiled."""

    text: str
    code: CodeType
    inputs: dict[str, tuple[Hashable, bool]]  # name in `code` -> the column, and whether text stays text
    may_be_missing: frozenset[Hashable] = frozenset()  # columns whose gaps the expression itself fills
    asks_for_categories: bool = False
    steps: frozenset[Hashable] = frozenset()  # columns that it compares, rounds or makes categories of
    sees_order: bool = False  # whether it has a way to tell one row's place from another's


def _dotted(node: ast.AST) -> str | None:
    if isinstance(node, ast.Attribute):
        return (stem := _dotted(node.value)) and f"{stem}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


def _call(function: Callable[..., object], *arguments: ast.expr) -> ast.Call:
    """A call of one of `operators`, which the code finds as `_operators`."""
    return ast.Call(
        ast.Attribute(ast.Name("_operators", ast.Load()), function.__name__, ast.Load()), [*arguments], []
    )


def _comparing(method: str, *arguments: ast.expr) -> ast.Call:
    """A call of a method of `Comparisons`, which the code finds as `_comparisons`."""
    return ast.Call(ast.Attribute(ast.Name("_comparisons", ast.Load()), method, ast.Load()), [*arguments], [])


def _learning(call: ast.Call) -> ast.Call:
    """Rewrite the call f(x) as _learning(f)(x), so that `Lessons` can keep what f learns."""
    return ast.Call(ast.Call(ast.Name("_learning", ast.Load()), [call.func], []), call.args, call.keywords)


class _ColumnAliases(ast.NodeTransformer):
    """Give each column a private name, so that one called C or log does not hide the function."""

    def __init__(self, tree: ast.AST, columns: list[Hashable], quoted: dict[str, str]) -> None:
        self.parents = {child: node for node in ast.walk(tree) for child in ast.iter_child_nodes(node)}
        self.columns, self.quoted = columns, quoted
        self.spellings = set(map(str, columns))
        self.inputs: dict[str, tuple[Hashable, bool]] = {}

    def column(self, name: str, node: ast.AST) -> ast.Name:
        parent = self.parents[node]
        sides = (parent.left, *parent.comparators) if isinstance(parent, ast.Compare) else ()
        as_text = (
            (isinstance(parent, ast.Call) and _dotted(parent.func) in TEXTUAL)
            or (isinstance(parent, ast.Attribute) and parent.attr.partition("_")[0] in _READS_TEXT)
            or any(isinstance(getattr(side, "value", 0), str) for side in sides)
        )
        alias = f"_column{len(self.inputs)}"
        self.inputs[alias] = (find_name(name, self.columns), as_text)
        return ast.Name(alias, ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = _dotted(node.func) or ""
        if name == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            return self.column(str(node.args[0].value), node)
        if (isinstance(node.func, ast.Name) and name not in (*functions(), "row_sum")) or name == "lag.listw":
            written = self.quoted.get(name) or re.sub("^(as|is)_", r"\1.", name)
            raise InputError(
                f"The formula calls {written}(), which is not known. {spelling_of(name.replace('.', '_'))}"
            )
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        # Tables from R have names such as pc.income.
        name = _dotted(node)
        return self.column(name, node) if name and name in self.spellings else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        parent = self.parents[node]
        called = isinstance(parent, ast.Call) and parent.func is node
        if called or (isinstance(parent, ast.Attribute) and node.id in ("np", "contr")):
            return node
        if node.id not in self.spellings:
            if node.id in transforms():
                return node
            if node.id in _CONSTANTS:
                return ast.Constant(_CONSTANTS[node.id])
            # Elsewhere T and F are more likely misspelt columns.
            equated = isinstance(parent, ast.Compare) and isinstance(parent.ops[0], ast.Eq | ast.NotEq)
            if node.id in ("T", "F") and (equated or isinstance(parent, ast.keyword)):
                return ast.Constant(node.id == "T")
        return self.column(self.quoted.get(node.id, node.id), node)


class _Operators(ast.NodeTransformer):
    """Route arithmetic, logic and comparisons through `operators`, and calls through `_learning`."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        left, right = (_call(operators.as_number, self.visit(side)) for side in (node.left, node.right))
        return ast.BinOp(left, node.op, right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Not | ast.Invert):
            return _call(operators.negation, self.visit(node.operand))
        return ast.UnaryOp(node.op, _call(operators.as_number, self.visit(node.operand)))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        joined = operators.every if isinstance(node.op, ast.And) else operators.either
        return _call(joined, *map(self.visit, node.values))

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if not all(type(op) in _COMPARISONS for op in node.ops):
            raise InputError("`in` and `is` do not go area by area. Write x %in% c(1, 2), or is.na(x).")
        sides = [self.visit(side) for side in (node.left, *node.comparators)]
        tests = [
            _comparing("compare_values", ast.Constant(_COMPARISONS[type(op)]), *sides[i : i + 2])
            for i, op in enumerate(node.ops)
        ]
        return _call(operators.every, *tests) if len(tests) > 1 else tests[0]

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        name = _dotted(node.func) or ""
        if isinstance(node.func, ast.Attribute) and not name.startswith("np."):
            method, owner = node.func.attr, node.func.value
            if method in ("isin_c", "isin_seq"):
                choices = ast.Call(
                    ast.Name(method.removeprefix("isin_"), ast.Load()), node.args, node.keywords
                )
                return _comparing("among", owner, choices)
            if method == "isin" and len(node.args) == 1:
                return _comparing("among", owner, *node.args)
            if method in ("eq", "ne") and len(node.args) == 1 and not node.keywords:
                return _comparing("compare_values", ast.Constant(method), owner, *node.args)
            if method not in _ARITHMETIC_METHODS:
                return _learning(node)
            node.func.value = _call(operators.as_number, owner)
        if name == "np.isin" and len(node.args) == 2 and not node.keywords:
            return _comparing("among", *node.args)
        if name in _TAKES_TRUTH or (name in transforms() and name[0].isupper()):
            return node
        wrapped = _call(operators.numerically, _learning(node).func, *node.args)
        wrapped.keywords = node.keywords
        return wrapped


def _outside_quotes(text: str, rules: dict[str, str | Callable[[re.Match[str]], str]]) -> str:
    parts = re.split(f"({QUOTED})", text)
    for pattern, replacement in rules.items():
        parts[::2] = [re.sub(pattern, replacement, part) for part in parts[::2]]
    return "".join(parts)


def _python_spelling(text: str) -> str | None:
    try:
        return ast.unparse(ast.parse(text.strip(), mode="eval"))
    except SyntaxError:
        return None


def tidied(text: str) -> str:
    """An expression as its term is named: with Python's spacing, or as written if only R could read it."""
    return _python_spelling(text) or _outside_quotes(text.strip(), {r"\s+": " "})


def _read_by(nodes: list[ast.AST], inputs: dict[str, tuple[Hashable, bool]]) -> set[Hashable]:
    names = (getattr(inner, "id", "") for node in nodes for inner in ast.walk(node))
    return {inputs[name][0] for name in names if name in inputs}


def _called(node: ast.AST) -> str:
    return getattr(node.func, "attr", getattr(node.func, "id", "")) if isinstance(node, ast.Call) else ""


def _steps(tree: ast.AST, inputs: dict[str, tuple[Hashable, bool]]) -> frozenset[Hashable]:
    """The columns that pass through something that jumps."""
    jumps: list[ast.AST] = []
    for node in ast.walk(tree):
        name, operator = _called(node), getattr(node, "op", None)
        if isinstance(node, ast.Call) and name in ("ifelse", "if_else", "where"):
            jumps += node.args[:1]
        elif (
            name in _STEPS
            or isinstance(node, ast.Compare | ast.BoolOp)
            or isinstance(operator, ast.Not | ast.Invert | ast.FloorDiv | ast.Mod)
            or (name == "astype" and "float" not in ast.unparse(node).rpartition("astype")[2])
        ):
            jumps.append(node)
    return frozenset(_read_by(jumps, inputs))


def _may_be_missing(tree: ast.AST, inputs: dict[str, tuple[Hashable, bool]]) -> frozenset[Hashable]:
    """The columns whose missing values the expression handles itself, so that their rows can stay.

    Once it handles any, a gap in another column shows in the result, unless a comparison hides it.
    """
    nodes = list(ast.walk(tree))
    handled = _read_by([node for node in nodes if _called(node) in _READS_MISSING], inputs)
    tests = [n for n in nodes if isinstance(n, ast.Compare | ast.BoolOp) or _called(n).startswith("isin")]
    return frozenset(handled and handled | (_read_by([tree], inputs) - _read_by(tests, inputs)))


def _sees_order(tree: ast.AST) -> bool:
    """Whether the expression has a method, an index, a list, or a function of NumPy's that is no ufunc.

    The operators and our own functions treat all rows alike, so nothing else need be tried on shuffled rows.
    """
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            if not (_dotted(node.value) == "np" and isinstance(getattr(np, node.attr, None), np.ufunc)):
                return True
        elif _called(node) in ("c", "seq") or (isinstance(node, ast.expr) and not isinstance(node, _PLAIN)):
            return True
    return False


def restored(text: str, quoted: dict[str, str]) -> str:
    """`text` with the names in backticks that `quoted` stands in for."""
    return re.sub(r"_quoted\d+_", lambda match: f"`{quoted.get(match[0], match[0])}`", text)


def lookup(name: str, columns: list[Hashable]) -> Factor:
    """The factor that is just the column `name`."""
    inputs = {"_column0": (find_name(name, columns), False)}
    return Factor("`1`" if name == "1" else name, compile("_column0", "<formula>", "eval"), inputs)


def expression(text: str, label: str, columns: list[Hashable], quoted: dict[str, str]) -> Factor:
    """The factor that `text` computes, named `label`."""
    python = text if _python_spelling(text) else _outside_quotes(text, _R_ONLY)
    tree = ast.parse(_outside_quotes(python, {**_LOGIC}).strip(), mode="eval")
    categorical = isinstance(tree.body, ast.Call) and _dotted(tree.body.func) in (*CATEGORICAL, "cut")
    found = _ColumnAliases(tree, columns, quoted)
    tree = found.visit(tree)
    may_be_missing, steps = _may_be_missing(tree, found.inputs), _steps(tree, found.inputs)
    sees_order = _sees_order(tree)
    code = compile(ast.fix_missing_locations(_Operators().visit(tree)), "<formula>", "eval")
    return Factor(restored(label, quoted), code, found.inputs, may_be_missing, categorical, steps, sees_order)
