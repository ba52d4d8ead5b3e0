"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re
from collections.abc import Callable

from .faults import DataPlace, InputError

Warn = Callable[[str, str, DataPlace | None], None]

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED = {
    rb"(?:[^\0]\0\0\0){2}": "utf-32-le",
    rb"(?:\0\0\0[^\0]){2}": "utf-32-be",
    rb"(?:[^\0]\0){2}": "utf-16-le",
    rb"(?:\0[^\0]){2}": "utf-16-be",
}
_CODE_PAGES = [f"cp{number}" for number in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]
# Read as Western text, other scripts show as runs of accented letters, or as signs inside words.
_NOT_WESTERN = r"[^\0-\x7f]{4}|[A-Za-z][£¥³¹¼½¾¿¯][a-z]|[\ufffd]"
_SAVE_AS_UTF8 = 'save it as UTF-8 or, for a data file, name its encoding, as in encoding = "cp1250"'


def decode(content: bytes, name: str, encoding: str | None, warn: Warn | None) -> str:
    """A byte-order mark outranks `encoding`. Only a code page is ever guessed, and then with a warning."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    unmarked = next((codec for start, codec in _UNMARKED.items() if re.match(start, content)), None)
    known = marked or encoding or unmarked
    try:
        text = content.decode(known or "utf-8")
    except UnicodeError as error:
        before = content[: error.start] if isinstance(error, UnicodeDecodeError) else b""
        place = DataPlace(name, before.count(b"\n") + 1)
        if known:
            raise InputError(f"this is not {known} text", _SAVE_AS_UTF8, data=place) from None
        _refuse_binary(content.decode("latin-1"), name)
        if _is_mostly_utf8(content):
            raise InputError("the file mixes UTF-8 with another encoding", "retype this line", data=place) from None
        code_page = _guess_code_page(content, place)
        if warn:
            warn(f"the file is not UTF-8, and was read as {code_page}", f"if names look wrong, {_SAVE_AS_UTF8}", place)
        text = content.decode(code_page, errors="replace")
    # Old DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    _refuse_binary(text, name)
    return text


def unify_lines(text: str) -> str:
    return re.sub(r"\r\r\n|\r\n?|[\x85\u2028\u2029]", "\n", text) if "\r" in text or not text.isascii() else text


def _refuse_binary(text: str, name: str) -> None:
    if (position := text.find("\0")) >= 0:
        raise InputError(
            "there is a NUL byte here, so the file is damaged or is not text",
            "save it again as UTF-8 text",
            data=DataPlace(name, text.count("\n", 0, position) + 1),
        )


def _is_mostly_utf8(content: bytes) -> bool:
    """Text in a code page seldom forms valid UTF-8 by chance."""
    text = content.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - broken >= broken


def _guess_code_page(content: bytes, place: DataPlace) -> str:
    """Detectors are unsure of a few accents in a table of numbers, so they are asked only if cp1252 looks wrong."""
    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:500])
    if not re.search(_NOT_WESTERN, sample.decode("cp1252", errors="replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    if (best := from_bytes(sample, cp_isolation=[*_CODE_PAGES, "cp1252"], preemptive_behaviour=False).best()) is None:
        raise InputError("the file is not UTF-8, and its encoding is unclear", _SAVE_AS_UTF8, data=place)
    return str(best.encoding)
