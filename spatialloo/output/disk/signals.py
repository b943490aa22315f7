"""Put off the signals that end a process, for a step that must not stop half done."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # each system has three of these


@contextmanager
def signals_held() -> Iterator[None]:
    """Deliver Ctrl-C, SIGTERM and SIGHUP only after the block. Only the main thread can hold them.

    A signal mask would not do, since the system would then pick one of BLAS's threads to take the signal.
    """
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _ENDING if in_main and hasattr(signal, name)]
    with ExitStack() as deliveries, ExitStack() as handlers:
        for number in numbers:
            if (handler := signal.getsignal(number)) is not None:  # one set from C could not be put back
                handlers.callback(signal.signal, number, handler)
                signal.signal(number, lambda caught, _: deliveries.callback(signal.raise_signal, caught))
        yield
