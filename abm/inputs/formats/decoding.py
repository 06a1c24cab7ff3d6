"""A file's bytes as text."""

import gzip
import re
from pathlib import Path

from charset_normalizer import from_bytes

from abm.errors import InputError
from abm.inputs.formats.archives import Packed, size_of, unpacked_size
from abm.inputs.region.limits import require_memory, usable_memory

_CODE_PAGES = (
    "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp932 cp936 cp949 cp950".split()
)
_BYTES_FOR_A_CHARACTER = 12  # at the peak of reading a table


def read_text(path: Path | Packed, encoding: str | None) -> tuple[str, list[str]]:
    """Also a note, if the encoding had to be guessed."""
    require_memory(size_of(path) * _BYTES_FOR_A_CHARACTER, f"reading {path}")
    if (data := path.read_bytes())[:2] == b"\x1f\x8b":
        size = unpacked_size(path, usable_memory() / _BYTES_FOR_A_CHARACTER)
        require_memory(size * _BYTES_FOR_A_CHARACTER, f"reading even part of {path}")
        data = gzip.decompress(data)
    marked = _marked_encoding(data)
    try:
        return data.decode(marked or encoding or "utf-8"), []
    except LookupError:
        raise InputError(f"{path}: there is no encoding '{encoding}'; try cp1252") from None
    except UnicodeDecodeError as error:
        if marked or encoding or _is_mostly_utf8(data) or not (guess := _code_page(data)):
            row = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, row {row}: unreadable text; save the file as UTF-8"
            ) from None
    text = data.decode(guess, errors="replace")
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[max(_first_odd(text) - 20, 0) :])
    return text, [
        f"{path} is not UTF-8 and was read as {guess}, giving '{example and example[0]}'; if that "
        "is wrong, save it as UTF-8 or give the table's encoding in the scenario"
    ]


def _first_odd(text: str) -> int:
    found = re.search(r"[^\x00-\x7f]", text)
    return found.start() if found else 0


def _marked_encoding(data: bytes) -> str | None:
    if data[:4] in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
        return "utf-32"
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8-sig" if data[:3] == b"\xef\xbb\xbf" else None


def _is_mostly_utf8(data: bytes) -> bool:
    """Then it is damaged, or of mixed encodings, and no code page would read it all."""
    text = data.decode(errors="replace")
    return 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", errors="ignore"))


def _code_page(data: bytes) -> str | None:
    """Western, unless other letters make better words of the cells that are not ASCII."""
    cells = dict.fromkeys(c for c in re.split(rb"[,;\t\r\n]", data[: 1 << 22]) if not c.isascii())
    sample = b" ".join(list(cells)[:2000])
    western = sample.decode("cp1252", errors="replace")
    odd_run = r"[^\x00-\x7f]{3}|\ufffd|[a-z][^\x00-\x7fÀ-ÿŠšŽžŒœ’–²][a-z]|[£¥³¹¼-¾][a-zÀ-ÿ]"  # noqa: RUF001
    if not re.search(odd_run, western):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    return best.encoding if best else None
