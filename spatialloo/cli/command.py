"""Run the command: its messages and its exit status. The work is in `run`, imported only to do it."""

import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, suppress

from ..errors import AccuracyWarning, InputError, InputWarning
from ..runtime.collection import without_collecting
from .advice import with_flags
from .arguments import argument_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. Without `argv` it takes the process for its own."""
    own_process = argv is None
    argv = list(sys.argv[1:] if argv is None else argv)
    shown: set[str] = set()
    written: list[str] = []  # the folder, once this run's files are in it

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (text := str(message)) not in shown:
            shown.add(text)
            _say(f"warning: {text}")

    for stream in (sys.stdout, sys.stderr):  # a console that cannot show a name should not end the run
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = argument_parser().parse_args(argv)
        with without_collecting() if own_process else nullcontext():
            from .run import run_comparison

        with warnings.catch_warnings():
            warnings.showwarning = show
            for category in (InputWarning, AccuracyWarning):
                warnings.simplefilter("always", category)
            outcome = run_comparison(
                options, shlex.join(["spatialloo", *argv]), lambda: written.append(options.out)
            )
        for name, reason in outcome.failures.items():
            _say(f"error: {name} could not be fitted. {reason}")
        unprinted = _print(outcome.text)
        if problem := outcome.unwritten or unprinted:
            raise InputError(problem)
    except (InputError, ImportError) as error:
        _say(f"error: {error}")
        return 2
    except MemoryError:
        _say("error: out of memory. Use fewer draws or models, or weights with fewer neighbours.")
        return 2
    except KeyboardInterrupt:
        state = f"the new results are all in {written[0]}" if written else "earlier results are unchanged"
        _say(f"interrupted; {state}.")
        return 130
    return 1 if outcome.failures else 0


def _print(text: str) -> str | None:
    """Print the results, or say why they could not be."""
    try:
        print(_plain(text), flush=True)
    except OSError as error:
        with suppress(OSError):  # Python would try again at exit, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # whose reader has what it wants
            return f"Cannot print the results: {error.strerror}. Make room, or send them elsewhere."
    return None


def _say(message: str) -> None:
    with suppress(OSError):  # a log on a full disk should not end the run
        print(_plain(f"spatialloo: {with_flags(message)}"), file=sys.stderr, flush=True)


def _plain(text: str) -> str:
    """`text` without the control characters by which a name in a file could command the terminal."""
    return text.translate({code: "?" for code in (*range(32), *range(127, 160)) if code != ord("\n")})
