"""Tell a table of models, as we wrote it, from a paper that has grown around one.

A document carries a digest of its own content, which any edit breaks.
"""

import csv
import hashlib
import zipfile
from pathlib import Path
from typing import BinaryIO

TABLE_KEYS = ["section", "term", "statistic"]  # the first columns of a table of models as CSV
_COMMENTS = {".tex": "% {}\n", ".md": "<!-- {} -->\n", ".html": "<!-- {} -->\n"}
_LARGEST = 50_000_000  # bytes


def _mark(content: bytes) -> str:
    return f"spatialloo table {hashlib.sha256(content).hexdigest()[:16]}"


def signed(text: str, suffix: str) -> bytes:
    """`text`, which ends a line, with its digest in a comment after it."""
    content = text.encode(errors="replace")
    return content + _COMMENTS[suffix].format(_mark(content)).encode()


def _document_mark(archive: zipfile.ZipFile) -> bytes:
    return _mark(repr([(part.filename, part.CRC) for part in archive.infolist()]).encode()).encode()


def sign_document(content: BinaryIO) -> None:
    """Put the digest of a Word file's parts in its archive's comment, which does not travel into a paper."""
    with zipfile.ZipFile(content, "a") as archive:
        archive.comment = _document_mark(archive)


def is_our_table(path: Path) -> bool:
    """Whether `path` is a table of models that nobody has added to."""
    suffix = path.suffix.lower()
    try:
        if path.stat().st_size > _LARGEST:
            return False
        if suffix == ".docx":
            with zipfile.ZipFile(path) as archive:
                return archive.comment == _document_mark(archive)
        if suffix == ".csv":
            return _is_our_csv(path)
        if suffix in _COMMENTS:
            content = path.read_bytes().replace(b"\r\n", b"\n")  # git may have changed the line endings
            return signed(content[: content.rfind(b"\n", 0, -1) + 1].decode(), suffix) == content
    except (OSError, ValueError, zipfile.BadZipFile, csv.Error):
        pass
    return False


def _is_our_csv(path: Path) -> bool:
    """Whether the CSV file ends with our last row, and every column is a model's, which has an N."""
    with path.open(encoding="utf-8", newline="") as file:
        reader = csv.reader(file)
        if (header := next(reader, []))[:3] != TABLE_KEYS:
            return False
        rows = list(reader)
    counts = next((row[3:] for row in rows if row[:2] == ["fit", "N"]), [])
    whole = len(counts) == len(header) - 3 and all(float(count) >= 1 for count in counts)
    return whole and bool(rows) and rows[-1][:2] == ["fit", "RMSE"]
