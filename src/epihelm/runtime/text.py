"""Reading a user's file as text, in whatever encoding it was saved."""

import codecs
import os
import re
from collections.abc import Sequence
from pathlib import Path

from epihelm.errors import InputError

PathLike = str | os.PathLike[str]

_MAX_SETTINGS_BYTES = 10_000_000
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN_CODE_PAGE = "cp1252"
_ALPHABETIC_CODE_PAGES = [f"cp{page}" for page in range(1250, 1257)]
_IDEOGRAPHIC_CODE_PAGES = ["cp932", "cp949", "cp950", "gbk"]
_RARER_CODE_PAGES = ["cp874", "cp1257", "cp1258", "euc_jp", "koi8_r", "cp850", "mac_roman"]


def repair_undecodable(text: str) -> str:
    """Decode as UTF-8 the bytes of an argument or a path that the locale could not decode.

    Python represents such bytes as surrogate escapes.
    """
    if text.isascii():
        return text
    return re.sub(
        "[\udc80-\udcff]+",
        lambda run: run[0].encode(errors="surrogateescape").decode(errors="replace"),
        text,
    )


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The contents of a file or pipe. Raise `InputError` if unreadable or over `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            # A pipe reports a size of 0, so it is read up to the limit.
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > limit else file.read(size + 1 if size else limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a file that can be read.") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path}: this is past the limit of {limit:,} bytes. Give a smaller file.")
    return content


def read_text(path: PathLike) -> str:
    """The text of a settings file, such as a scenario, which must be small."""
    return decode(read_bytes(path, _MAX_SETTINGS_BYTES), str(path))[0]


def decode(content: bytes, name: str, expected: Sequence[str] = ()) -> tuple[str, str | None]:
    """Return the text, with line feeds as line endings, and the code page if one was guessed.

    Names that are `expected` in the text settle its code page.
    """
    guessed = None
    if not (encoding := _unicode_encoding(content) or _code_page_with(expected, content)):
        encoding = guessed = _guess_code_page(content)
    text = content.decode(encoding, errors="replace")
    if text.count("\0", 0, 4096) > 2:
        raise InputError(
            f"{name}: this is not a kind of file that epihelm reads. Save it as UTF-8 text."
        )
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text, guessed


def _unicode_encoding(content: bytes) -> str | None:
    """The Unicode encoding that the content is in, or None if it seems to be in a code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    if content.isascii():
        return "utf-8"
    # One invalid byte should not spoil every accent of a file that is otherwise UTF-8.
    text = content.decode("utf-8", errors="replace")
    invalid = text.count("\ufffd")
    accents = len(text) - len(text.encode("ascii", errors="ignore")) - invalid
    return "utf-8" if accents >= invalid else None


def _code_page_with(names: Sequence[str], content: bytes) -> str | None:
    """The code page in which the most of these names stand in the content, if any does."""
    names = [name for name in names if not name.isascii()]

    def found(page: str) -> int:
        spelt = (name.encode(page, errors="xmlcharrefreplace") for name in names)
        return sum(one in content for one in spelt)

    if not names:
        return None
    # Several code pages share a letter such as é, and then the guess decides between them.
    pages = *_ALPHABETIC_CODE_PAGES, *_IDEOGRAPHIC_CODE_PAGES, *_RARER_CODE_PAGES
    best = max((_guess_code_page(content), *pages), key=found)
    return best if found(best) else None


def _guess_code_page(content: bytes) -> str:
    """Guess the code page from the non-ASCII words, which a table's digits would outnumber."""
    from charset_normalizer import from_bytes

    non_ascii = re.search(rb"[\x80-\xff]", content)
    start = max(non_ascii.start() - 100, 0) if non_ascii else 0
    all_words = re.findall(rb"[\x40-\xff]+", content[start : start + 1_000_000])
    words = list(dict.fromkeys(word for word in all_words if not word.isascii()))[:500]
    sample = b" ".join(words)
    western = sample.decode(_WESTERN_CODE_PAGE, errors="replace")
    accents = [letter for letter in western if not letter.isascii()]
    if all(map(str.isalpha, accents)) and 2 * len(accents) <= len(western):
        return _WESTERN_CODE_PAGE
    # A few names are not enough to tell alphabets from ideographs, so alphabets are tried first.
    for candidate in from_bytes(sample, cp_isolation=_ALPHABETIC_CODE_PAGES):
        decoded_words = str(candidate).split()
        if all(word.isalpha() and (word[1:].islower() or word.isupper()) for word in decoded_words):
            return candidate.encoding
    best = from_bytes(sample, cp_isolation=_ALPHABETIC_CODE_PAGES + _IDEOGRAPHIC_CODE_PAGES).best()
    return best.encoding if best and len(accents) > 2 else _WESTERN_CODE_PAGE
