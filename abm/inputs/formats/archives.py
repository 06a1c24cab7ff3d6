"""Files inside zip archives, and XML, read without trusting their size."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.parsers import expat

from isal import igzip, isal_zlib

from abm.errors import InputError

MOST_UNPACKED = 2_000_000_000  # bytes
_PIECE, _LONGEST_TAG, _DEEPEST = 1 << 18, 1 << 23, 50
_DAMAGE: tuple[type[Exception], ...] = (OSError, EOFError, ValueError, LookupError, RuntimeError)
_DAMAGE += (zipfile.BadZipFile, zlib.error, isal_zlib.error)


@contextmanager
def _reading(where: object) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{where}: cannot be read: {cause}") from None


def _require_size(size: int, where: Path) -> None:
    if size > MOST_UNPACKED:
        raise InputError(f"{where}: unpacks to more than the limit of {MOST_UNPACKED / 1e9:g} GB")


@dataclass(frozen=True)
class Packed:
    """A file in a zip archive, with what the readers of text use of a `Path`."""

    archive: Path
    entry: zipfile.ZipInfo

    def __str__(self) -> str:
        return f"{self.archive}/{self.entry.filename}"

    def read_bytes(self) -> bytes:
        """In pieces, since only then does zipfile stop at the size that the archive states."""
        data = io.BytesIO()
        with (
            _reading(self),
            zipfile.ZipFile(self.archive) as zipped,
            zipped.open(self.entry) as file,
        ):
            while piece := file.read(_PIECE):
                data.write(piece)
        return data.getvalue()


def size_of(file: Path | Packed) -> int:
    return file.entry.file_size if isinstance(file, Packed) else file.stat().st_size


def packed_files(archive: Path) -> list[Packed]:
    with _reading(archive), zipfile.ZipFile(archive) as zipped:
        entries = zipped.infolist()
    _require_size(sum(entry.file_size for entry in entries), archive)
    if any(one.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for one in entries):
        raise InputError(f"{archive}: has an unusual compression; unpack it, and name the folder")
    return [Packed(archive, entry) for entry in entries if not entry.is_dir()]


def _pieces(path: Path | Packed) -> Iterator[bytes]:
    with path.open("rb") if isinstance(path, Path) else io.BytesIO(path.read_bytes()) as raw:
        is_packed, _ = raw.read(2) == b"\x1f\x8b", raw.seek(0)
        file: Any = igzip.open(raw) if is_packed else raw
        while piece := file.read(_PIECE):
            yield piece


def unpacked_size(path: Path | Packed, most: float) -> int:
    """Of a file that may be gzipped, counted until it passes `most`. Gzip's own record of the size
    cannot be relied on."""
    size = 0
    with _reading(path):
        for piece in _pieces(path):
            if (size := size + len(piece)) > most:
                break
    return size


def scan_xml(
    path: Path, found: Callable[[str, dict[str, str], int], None], text: Callable[[str], None]
) -> None:
    """Call `found` with each element's name, attributes and line, and `text` with what stands
    between tags. The file may be gzipped."""
    _require_size(unpacked_size(path, MOST_UNPACKED), path)
    parser, depth = expat.ParserCreate(), 0

    def refuse(cause: str) -> None:
        raise InputError(f"{path}, row {parser.CurrentLineNumber}: {cause}")

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _DEEPEST:
            refuse(f"elements are nested more than {_DEEPEST} deep")
        found(name, attributes, parser.CurrentLineNumber)

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.buffer_text, parser.CharacterDataHandler = True, text
    parser.EntityDeclHandler = lambda *_: refuse("entities are not read; write their text out")
    try:
        with _reading(path):
            for number, piece in enumerate(_pieces(path), 1):
                parser.Parse(piece, False)
                if number * _PIECE - parser.CurrentByteIndex > _LONGEST_TAG:
                    refuse(f"a tag is longer than {_LONGEST_TAG >> 20} MB")
            parser.Parse(b"", True)
    except expat.ExpatError as error:
        refuse(f"not well-formed XML: {expat.ErrorString(error.code)}")
