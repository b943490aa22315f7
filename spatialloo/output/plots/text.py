"""Numbers and the user's names, as text for a picture or a page."""

import numpy as np
import pandas as pd


def name_of(label: object, limit: int | None = None) -> str:
    """A label on one line. Beyond `limit` characters it loses its middle: like names differ at an end."""
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    if not text.isprintable():
        text = "".join(char if char.isprintable() else " " for char in text)
    if limit is None or len(text) <= limit:
        return text
    return f"{text[: limit // 2]}…{text[-((limit - 1) // 2) :]}"


def number(value: float, digits: int = 3) -> str:
    """`value` to at least `digits` significant digits, with a true minus sign; empty if it is missing."""
    if pd.isna(value):
        return ""
    size = abs(value)
    if np.isinf(size):
        text = "∞"
    elif size == 0:
        text = "0"
    elif 1e-4 <= size < 10.0 ** max(digits, 9):
        exponent = int(f"{size:.{digits - 1}e}".split("e")[1])  # after rounding: 9.999 is 10.0
        text = f"{size:,.{max(digits - 1 - exponent, 0)}f}"
    else:
        text = f"{size:.{digits - 1}e}"
    return "−" * bool(value < 0) + text


def short_number(value: float) -> str:
    """A number that was rounded already, without trailing zeros."""
    return f"{value + 0.0:,.12g}".replace("-", "−")


def digits_for(size: float, spread: float) -> int:
    """The significant digits, three or more, that tell apart values near `size` that differ by `spread`."""
    if not (0 < spread < abs(size) < np.inf):
        return 3
    return int(np.clip(np.ceil(np.log10(abs(size) / spread)) + 1, 3, 15))
