"""Run the command: its messages and its exit status. The work is in `run`, imported only to do it."""

import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext

from ..errors import AccuracyWarning, InputError, InputWarning
from ..runtime.collection import without_collecting
from .arguments import argument_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. Without `argv` it takes the process for its own."""
    own_process = argv is None
    argv = list(sys.argv[1:] if argv is None else argv)
    shown: set[str] = set()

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
            outcome = run_comparison(options, shlex.join(["spatialloo", *argv]))
        for name, reason in outcome.failures.items():
            _say(f"error: {name} could not be fitted. {reason}")
        print(_plain(outcome.text), flush=True)
    except (InputError, ImportError) as error:
        _say(f"error: {error}")
        return 2
    except MemoryError:
        _say("error: out of memory. Use fewer draws or models, or weights with fewer neighbours.")
        return 2
    except KeyboardInterrupt:
        _say("interrupted; earlier results are unchanged.")
        return 130
    except BrokenPipeError:  # the reader has what it wants; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return 1 if outcome.failures else 0


def _say(message: str) -> None:
    print(_plain(f"spatialloo: {message}"), file=sys.stderr, flush=True)


def _plain(text: str) -> str:
    """`text` without the control characters by which a name in a file could command the terminal."""
    return text.translate({code: "?" for code in (*range(32), *range(127, 160)) if code != ord("\n")})
