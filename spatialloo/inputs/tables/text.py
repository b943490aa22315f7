"""Find a file and decode it, whatever saved it."""

import codecs
import os
import re
from pathlib import Path

from ...errors import InputError, counted, warn
from ...runtime.memory import require
from .reads import note_read

FilePath = str | os.PathLike[str]

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BYTES_PER_PARSED_BYTE = 16


def locate(path: FilePath) -> Path:
    """The absolute path of a local file or folder that exists. From now on, no output may replace it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    try:
        # A name may start with ~ and mean nobody's home.
        for spelling in (os.path.expanduser(path), os.fspath(path)):
            if spelling and (found := Path(spelling).absolute()).exists():
                note_read(found)
                return found
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot open {os.fspath(path)!r}: {error}.") from error
    raise InputError(f"There is no file {os.fspath(path)!r}. Check the name and the folder.")


def read_bytes(path: Path) -> bytes:
    """The content of a file that is small enough to parse."""
    try:
        require(
            path.stat().st_size * _BYTES_PER_PARSED_BYTE,
            f"Reading {path.name}",
            "Remove the columns that the model does not use, or save the table as Parquet.",
        )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def check_encoding(encoding: str) -> str:
    """`encoding`, if Python knows it as a text encoding."""
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"Unknown encoding {encoding!r}. Try 'utf-8', 'cp1252' or 'utf-16'.") from error
    return encoding


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits and separators have a zero for one of their two bytes.
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def guess_encoding(raw: bytes, name: str) -> str:
    """UTF-8 if `raw` is valid as that, and otherwise the likeliest code page, with a warning."""
    try:
        raw.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError as error:
        start = max(error.start - 40, 0)
    # Text in a code page hardly ever forms valid UTF-8, so a file that mostly does has a few damaged bytes.
    text = raw.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 3 * damaged:
        warn(f"{name} is UTF-8 with {counted(damaged, 'damaged character')}, shown as \ufffd.")
        return "utf-8"
    from charset_normalizer import from_bytes

    pieces = re.split(rb"[\x00-\x1f,;\"]+", raw[start : start + 2**20])
    words = list(dict.fromkeys(piece.strip() for piece in pieces if not piece.isascii()))[:500]
    sample = b" ".join(words)
    # Detectors cannot tell Latin code pages apart from a few accents, and Western European is commonest.
    encoding = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw) else "cp1252"
    other_script = encoding == "latin-1" or re.search(rb"[\x80-\xff]{4}", sample)
    if other_script and (best := from_bytes(sample).best()):
        encoding = best.encoding
    warn(
        f"{name} is not UTF-8 and does not name its encoding. It was read as {encoding}, which gives "
        f"{words[0].decode(encoding, 'replace')[:40]!r}. If that is misspelt, pass encoding= (--encoding)."
    )
    return encoding


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """Text without a byte-order mark, and with every line ending as a newline."""
    if encoding is not None:
        check_encoding(encoding)
    encoding = _marked_encoding(raw) or encoding
    binary = InputError(
        f"{name} is not a text file: it holds zero bytes. Check that its suffix says what it is."
    )
    if encoding is None and b"\0" in raw.rstrip(b"\0"):
        raise binary
    encoding, errors = (encoding, "strict") if encoding else (guess_encoding(raw, name), "replace")
    try:
        text = raw.decode(encoding, errors).rstrip("\0\x1a")
    except UnicodeError as error:
        raise InputError(
            f"{name} is not valid {encoding}: {error}. Pass its encoding with encoding= (--encoding)."
        ) from error
    if "\0" in text:
        raise binary
    # Python's csv module, given a file in text mode on Windows, ends lines with \r\r\n.
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, encoding: str | None = None) -> str:
    """The decoded content of a text file."""
    return decode(read_bytes(path), path.name, encoding)
