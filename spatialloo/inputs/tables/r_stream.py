"""R's serialised objects as a tree. It makes up for what rdata 1.0 and 1.1 parse wrongly or not at all."""

import bz2
import gzip
import lzma
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, import_extra
from .text import read_bytes

Node = Any  # an object as rdata parses it, before it is converted

_PACKED: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZ": bz2.decompress,
    b"\xfd7": lzma.decompress,
}
# R's codes for the types of objects.
_WEAK_REFERENCE, _RAW, _S4, _GLOBAL = 23, 24, 25, 253
_NAMED_ENVIRONMENTS = (247, 248, 249)
_IN_BYTECODE = (2, 6, 21, 239, 240, 243, 244)
# Types that rdata lacks, each with one that can take its place. Functions and fitted models hold them.
_STAND_INS = {_WEAK_REFERENCE: _S4, _RAW: _S4, 239: 240} | dict.fromkeys((247, 248, 249, 250, 252), _GLOBAL)


def _compact_forms(known: dict[bytes, Any]) -> dict[bytes, Any]:
    """How to expand each of R's compact vectors, given the library's `known` ways."""

    def sequence(state: Node) -> tuple[Any, np.ndarray]:
        # The library ends a falling one, such as 9:1, two short.
        length, start, step = map(int, state.value)
        return known[b"compact_intseq"](state)[0], (start + step * np.arange(length)).astype(np.int32)

    def text(state: Node) -> tuple[Any, list[Node]]:
        # The library spells NA as "nan", and the integer 100000 as "1e+05".
        source, rest = state.value
        numbers = np.ma.filled(source.value.astype(np.float64), np.nan)
        info, cells = known[b"deferred_string"](replace(state, value=(replace(source, value=numbers), rest)))
        for cell, number in zip(cells, numbers, strict=True):
            if np.isnan(number):
                cell.value = None
            elif source.value.dtype.kind == "i":
                cell.value = b"%d" % number
        return info, cells

    return {**known, b"compact_intseq": sequence, b"deferred_string": text, b"wrap_list": known[b"wrap_real"]}


def _parse_leniently(raw: bytes, forms: dict[bytes, Any]) -> Any:
    """The tree of a file in R's usual binary format, with placeholders for the types that rdata lacks."""
    from rdata.parser._xdr import ParserXDR

    class Lenient(ParserXDR):
        ahead: int | None = None  # an object's flags, which were read to see its type

        def parse_int(self) -> int:
            number, self.ahead = self.ahead, None
            return super().parse_int() if number is None else number

        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
        ) -> Node:
            references = [] if reference_list is None else reference_list
            if info_int is not None and info_int in _IN_BYTECODE:
                return super().parse_R_object(
                    references, bytecode_rep_list, _STAND_INS.get(info_int, info_int)
                )
            flags = self.parse_int()
            kind = flags & 0xFF
            if kind == _RAW:
                self.parse_string(self.parse_int())
            elif kind in _NAMED_ENVIRONMENTS:
                self.parse_int()  # always 0
                for _ in range(self.parse_int()):
                    self.parse_R_object(references)
            # Later objects refer to these by their position.
            if kind in (_WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
                references.append(None)
            self.ahead = flags - kind + _STAND_INS.get(kind, kind)
            return super().parse_R_object(references, bytecode_rep_list)

    stream = _PACKED.get(raw[:2], bytes)(raw)
    body = memoryview(stream)[stream.index(b"X\n", 0, 7) + 2 :]
    parser = Lenient(body, expand_altrep=True, altrep_constructor_dict=forms)
    tree = parser.parse_all()
    parser.check_complete()
    return tree


def parse_r(path: Path) -> Any:
    """The content of an .rds or .RData file, as rdata's `RData`."""
    parser = import_extra("rdata", "formats").parser
    raw, forms = read_bytes(path), _compact_forms(dict(parser.DEFAULT_ALTREP_MAP))
    try:
        return parser.parse_data(raw, altrep_constructor_dict=forms, extension=path.suffix.lower())
    except (NotImplementedError, ValueError, KeyError, AssertionError, RecursionError) as error:
        if "format" in str(error).lower():
            raise
    try:
        return _parse_leniently(raw, forms)
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"Cannot read {path.name}: it is damaged, or holds an R object of a kind that is not supported. "
            'In R, save the data frame alone, as with saveRDS(x, "x.rds").'
        ) from error
