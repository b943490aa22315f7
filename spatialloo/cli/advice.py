"""Reword advice for the command line.

The package words its messages for Python, as in `Use effects="both"`. Each keyword that the parser has a flag
for becomes that flag, so a new message or flag needs nothing here. What only Python can do is marked so.
"""

import ast
import re
import shlex
from argparse import Action
from functools import cache

from .arguments import argument_parser

_TEXT = r""""(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'"""
_INSIDE = rf"{_TEXT}|[^()\"'\n]"
_BRACKETS = rf"\((?:{_INSIDE}|\((?:{_INSIDE}|\((?:{_INSIDE})*+\))*+\))*+\)"
_VALUE = rf"{_TEXT}|{_BRACKETS}|\[[^\]\n]*\]|(?:True|False|None|\d+(?:\.\d+)?)(?!\.?\w)|\.\.\.|[A-Z]+\b"
_PIECE = re.compile(
    rf"""(?<![\w/\\.:=-])(?:
        (?P<quoted>{_TEXT}|`[^`\n]*`)
        | (?P<call>(?P<function>[\w.]+){_BRACKETS}(?:\.\w+(?:{_BRACKETS})?|\[[^\]\n]*\])*)
        | (?P<name>[a-z_]+)=(?:(?P<value>{_VALUE})(?P<others>(?:(?:,|,?[ ]or)[ ](?:{_TEXT}))*)|(?![^\s.,;:)]))
    )(?P<aside>[ ]\(--[^()]*\))?""",
    re.VERBOSE,
)
# Calls whose keywords are the command's flags, and how those begin that only Python can make.
_COMMAND_CALLS = re.compile(r"(sl\.)?(weights\.read|read_data|[A-Z]{3,4})|(model)?\.?fit")
_PYTHON_CALLS = (
    "sl.",
    "data.",
    "fit.",
    "model.",
    "pandas.",
    "geopandas.",
    "scipy.",
    ".",
    "Priors",
    "impacts",
)
_PYTHON_KEYWORDS = {"diagnostics", "durbin", "labels", "max_refits", "missing", "priors"}
_RENAMED = {"columns": "link_columns", "layout": "link_layout"}  # keywords whose flags have other names
_FOR_DATA = ("layer", "encoding")  # flags that do not reach a file of weights
_EARLIER_MARKS = re.compile(r" \(in Python\)(?=(?:(?!\. ).)*\(in Python\))")  # one is enough for a sentence
_PHRASES = {
    '.plot("pareto_k")': "pareto_k.png, which --out writes",
    "use loo() or groups=": "leave out --groups, or use groups=",
    "use loo()": "leave out --groups",
}


def with_flags(message: str) -> str:
    """`message` with the command's flags in place of Python's arguments. Names and formulas are kept."""
    for phrase, wording in _PHRASES.items():
        message = message.replace(phrase, wording)
    return _EARLIER_MARKS.sub("", _PIECE.sub(_reworded, message))


@cache
def _actions() -> dict[str, Action]:
    """The command's options, by their names as keywords."""
    commands = argument_parser()._actions[-1].choices  # noqa: SLF001
    assert isinstance(commands, dict)
    return {
        flag[2:].replace("-", "_"): action
        for action in commands["compare"]._actions  # noqa: SLF001
        for flag in action.option_strings
    }


def _reworded(piece: re.Match[str]) -> str:
    if piece["quoted"]:
        return piece[0]
    if piece["call"]:
        flags = _call_as_flags(piece["call"]) if _COMMAND_CALLS.fullmatch(piece["function"]) else None
        in_python = piece["function"].startswith(_PYTHON_CALLS)
    else:
        flags = _flag(piece["name"], piece["value"])
        if flags:
            flags += re.sub(_TEXT, lambda other: shlex.quote(other[0][1:-1]), piece["others"] or "")
        in_python = piece["name"] in _PYTHON_KEYWORDS or piece["name"] in _actions()
    aside = (piece["aside"] or "").strip(" ()")
    if flags:
        # A message may give the flag itself, in brackets, and then perhaps with more to it.
        repeats = aside.partition(" ")[0] in ("", *flags.split())
        return max(flags, aside, key=len) if repeats else f"{flags} ({aside})"
    if in_python and aside:
        return aside
    return piece[0] + " (in Python)" * (in_python and "Python" not in piece.string)


def _call_as_flags(call: str) -> str | None:
    """The flags for all the keywords of `call`. None if it has none, or one that is not a flag."""
    keywords = re.findall(rf"(\w+)=({_VALUE})?", call[call.index("(") + 1 :])
    if "weights.read(" in call and any(name in _FOR_DATA for name, _ in keywords):
        return None
    found = [_flag(name, source) for name, source in keywords]
    return " ".join(filter(None, found)) if found and all(found) else None


def _flag(name: str, source: str | None) -> str | None:
    """The flag that does what the keyword `name` does with the value written as `source`, if one does."""
    name = _RENAMED.get(name, name)
    if (action := _actions().get(name)) is None:
        return None
    flag = f"--{name.replace('_', '-')}"
    if not source:
        return flag
    try:
        value = ast.literal_eval(source)
    except (ValueError, SyntaxError):  # words that stand for values, as in (area, period)
        value = source.strip("()[]").upper().split(", ")
    if isinstance(value, bool) and action.nargs in (0, "?"):
        return flag if value else f"no {flag}"
    if action.nargs == 0:
        return None
    if value is ...:
        names = action.metavar or name.upper()
        return " ".join([flag, *([names] if isinstance(names, str) else names)])
    if value is None and "none" not in f"{action.choices} {action.help}":
        return f"no {flag}"
    values = list(value) if isinstance(value, list | tuple) else ["none" if value is None else value]
    if action.nargs not in ("+", "*") and len(values) != (
        action.nargs if isinstance(action.nargs, int) else 1
    ):
        return None
    return " ".join([flag, *(shlex.quote(str(each)) for each in values)])
