"""Parse a formula with formulaic, and find the columns that each of its factors reads."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from keyword import iskeyword
from typing import Any

import pandas as pd

from ...errors import InputError
from ..areas import find_name, variable_names
from .dot import expand_dot, report_dot
from .expressions import QUOTED, Factor, expression, lookup, restored, tidied
from .internals import Token, right_side, tokens_of

ROW_SUM = "row_sum()"

_EXAMPLE = '"CRIME ~ INC + HOVAL"'
# What R would read and we cannot, with our spelling.
_SPELLINGS = {
    r"\w\$\w": "Name a column alone: x, not data$x.",
    r"%%|%/%": "Write %% as % and %/% as //, inside I().",
    r"%in%": "Write a test of membership as I(x %in% c(1, 2)).",
    r"[-+*/] *!": "Put a negation in brackets inside I(), as in I(x * (!a)).",
    r"[<>!&]|==": "Put a comparison inside I(), as in I(x > 3 & !a).",
}


@dataclass(frozen=True)
class Formula:
    """A parsed formula: its outcome, and the factors of each term."""

    outcome: Factor
    terms: dict[str, tuple[Factor, ...]]  # in the order of the columns; the intercept is "1", with no factors
    cautions: tuple[str, ...] = ()  # warnings about how it was read, for when its columns are made

    @property
    def factors(self) -> list[Factor]:
        return list({factor.text: factor for term in self.terms.values() for factor in term}.values())

    @property
    def columns(self) -> list[Hashable]:
        """Every column that is read, the outcome's first."""
        return list(
            dict.fromkeys(name for f in (self.outcome, *self.factors) for name, _ in f.inputs.values())
        )

    @property
    def quantities(self) -> set[Hashable]:
        """The columns in which text that spells numbers is read as numbers."""
        return {name for f in (self.outcome, *self.factors) for name, text in f.inputs.values() if not text}

    @property
    def reads(self) -> dict[str, tuple[Hashable, ...]]:
        """The columns that each term is computed from."""
        return {
            label: tuple(dict.fromkeys(name for factor in term for name, _ in factor.inputs.values()))
            for label, term in self.terms.items()
            if term
        }


def _check_operators(tokens: list[Token], quoted: dict[str, str]) -> None:
    """Refuse arithmetic that the formula language would silently take for something else."""
    texts = [token.text if token.kind in ("operator", "context") else None for token in tokens]
    for i, text in enumerate(texts):
        if text != "**" or i == 0 or i + 1 == len(texts):
            continue
        start, depth = i - 1, int(texts[i - 1] == ")")
        while depth and start:
            start -= 1
            depth += (texts[start] == ")") - (texts[start] == "(")
        power = tokens[i + 1].text
        if not {"+", "*"} & set(texts[start:i]) and tokens[i - 1].text != ".":
            base = restored("".join(token.text for token in tokens[start:i]), quoted)
            raise InputError(
                f"In a formula, {base}^{power} means interactions, and is just {base}. "
                f"For the power, write I({base}**{power})."
            )
        # formulaic expands the power before it removes repeats.
        if power not in ("1", "2", "3", "4"):
            raise InputError(f"The formula asks for interactions of order {power}. Use an order from 1 to 4.")


def _check_bars(formula: str, tokens: list[Token]) -> None:
    """Refuse a | between terms, to which R's packages give three meanings."""
    if any(token.kind == "operator" and "|" in token.text for token in tokens):
        raise InputError(
            f"The formula {formula!r} has a |, which is not supported. For fixed effects, add C(group), or "
            "in a panel pass panel= and effects=. Random effects are for a panel's areas alone, with "
            'effects="random". No model here takes instruments. For "a or b", write I(a | b).'
        )


def _nesting_cautions(text: str, tokens: list[Token], dot: list[str], parsed: Any) -> tuple[str, ...]:
    """A warning if %in% gave other terms than in R. formulaic reads a %in% b as b / a, and R as a:b."""
    if not any(token.kind == "operator" and token.text == "in" for token in tokens):
        return ()
    ours, as_in_r = (
        {frozenset(part.expr for part in term.factors) for term in terms}
        for terms in (parsed, right_side(text.replace("%in%", ":"), dot))
    )
    if ours == as_in_r:
        return ()
    return (
        "Between terms, a %in% b was read as b + a:b, but R reads it as a:b alone. Write whichever of those "
        "you mean. A test of membership is I(x %in% c(1, 2)).",
    )


def _with_stand_ins(
    text: str, tokens: list[Token], columns: list[Hashable], quoted: dict[str, str]
) -> tuple[str, dict[str, Factor]]:
    """`text` with a plain name for each expression, since formulaic refuses R's, and the factors so named."""
    names: dict[str, str] = {}
    computed: dict[str, Factor] = {}
    parts, end = [], 0
    for token in tokens:
        if token.kind == "python":
            label = tidied(token.text)
            name = names.setdefault(label, f"_computed{len(names)}_")
            computed[name] = expression(token.text, label, columns, quoted)
            parts += [text[end : token.span.start], f" {name} "]
            end = token.span.stop
    return "".join([*parts, text[end:]]), computed


def _parse(
    formula: str, data: pd.DataFrame, ids: Collection[Hashable], panel: Collection[Hashable]
) -> Formula:
    quoted: dict[str, str] = {}

    def alias(name: str) -> str:
        """A name for the column that formulaic can read.

        It fails on a keyword such as `yield`, and takes a column called 1 for the intercept.
        """
        if name.isascii() and name.isidentifier() and not iskeyword(name):
            return name
        spelling = next((known for known in quoted if quoted[known] == name), f"_quoted{len(quoted)}_")
        quoted[spelling] = name
        return spelling

    def rewrite(match: re.Match[str]) -> str:
        if match[0].endswith("::"):  # an R package, as in splines::ns
            return ""
        # Inside I(), Python would read ^ as exclusive or.
        return "**" if match[0] == "^" else alias(match[0][1:-1]) if match[0][0] == "`" else match[0]

    text = re.sub(rf"{QUOTED}|\^|\b\w+::(?=\w)", rewrite, formula)
    tokens = tokens_of(text)
    _check_bars(formula, tokens)
    tildes = [i for i, token in enumerate(tokens) if token.kind == "operator" and "~" in token.text]
    if len(tildes) != 1 or tildes[0] == 0 or tokens[-1].text == "~":
        raise InputError(f"The formula {formula!r} needs an outcome, one ~ and predictors, as in {_EXAMPLE}.")
    columns = variable_names(data)
    left = [token for token in tokens[: tildes[0]] if token.kind != "context"]
    if len(left) != 1 or left[0].kind not in ("name", "python"):
        side = formula.split("~")[0].strip()
        raise InputError(f"The formula must have one outcome left of ~. For arithmetic, write I({side}).")
    side = left[0].text
    is_code = left[0].kind == "python"
    outcome = expression(side, side, columns, quoted) if is_code else lookup(quoted.get(side, side), columns)
    right = tokens[tildes[0] :]
    _check_operators(right, quoted)
    dotted = [
        token for token in right if token.text == "." or (token.kind == "operator" and "." in token.text)
    ]
    named = [quoted.get(t.text, t.text) for t in right if t.kind == "name" and t not in dotted]
    # A misspelt name after a minus sign would otherwise be removed without a word.
    for name in named:
        find_name(name, columns)
    dot = expand_dot(data, [*(name for name, _ in outcome.inputs.values()), *panel], ids) if dotted else None
    available = [*map(alias, dot.columns)] if dot else []
    text, computed = _with_stand_ins(text, tokens, columns, quoted)
    parsed = right_side(text, available)
    if any(factor.text.startswith(("c(", "seq(")) for factor in computed.values()) and "%in%" in text:
        raise InputError(f"Cannot read the formula {formula!r}. {_SPELLINGS['%in%']}")
    terms: dict[str, tuple[Factor, ...]] = {}
    for term in parsed:
        if any(part.eval_method.value == "literal" for part in term.factors):
            if len(term.factors) > 1:
                written = ":".join(
                    computed[p.expr].text if p.expr in computed else p.expr for p in term.factors
                )
                raise InputError(f"The term {written} multiplies by a number. Write arithmetic inside I().")
            terms["1"] = ()
            continue
        names = [part.expr for part in term.factors]
        parts = tuple(computed.get(name) or lookup(quoted.get(name, name), columns) for name in names)
        terms[":".join(part.text for part in parts)] = parts
    if not terms:
        raise InputError(f"The formula {formula!r} has no predictors. For an intercept alone, write ~ 1.")
    if dot:
        report_dot(dot, named)
    return Formula(outcome, terms, _nesting_cautions(text, tokens, available, parsed))


def parse_formula(
    formula: str, data: pd.DataFrame, ids: Collection[Hashable] = (), panel: Collection[Hashable] = ()
) -> Formula:
    """Parse `formula` against the columns of `data`. A `.` in it leaves out the columns `ids` and `panel`."""
    if not isinstance(formula, str):
        raise InputError(f"The formula must be text such as {_EXAMPLE}, not {type(formula).__name__}.")
    try:
        return _parse(formula, data, ids, panel)
    except Warning:
        raise
    except Exception as error:
        bare = re.sub(QUOTED, "", formula)
        for name in map(str, variable_names(data)):
            needs_quotes = iskeyword(name) or (re.search(r"\w", name) and not re.fullmatch(r"[\w.]+", name))
            if needs_quotes and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare):
                raise InputError(
                    f"The column name {name!r} needs backticks in a formula: `{name}`."
                ) from None
        if isinstance(error, InputError):
            raise
        for pattern, spelling in _SPELLINGS.items():
            if re.search(pattern, bare):
                raise InputError(f"Cannot read the formula {formula!r}. {spelling}") from error
        # On malformed text formulaic raises its own errors, Python's SyntaxError and several others.
        reason = str(error).strip().split("\n")[0].rstrip(".") or type(error).__name__
        reason = re.sub(r"_computed\d+_", "(...)", reason)
        raise InputError(
            f"Cannot read the formula {formula!r}: {reason}. Write it as in {_EXAMPLE}, with backticks "
            "around names that have spaces or symbols."
        ) from error
