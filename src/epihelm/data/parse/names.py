"""Normalising names and headers, so that case, accents and spacing do not matter."""

import re
import unicodedata
from functools import lru_cache

_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u200b-\u200f\u202a-\u202e\ufeff]")
_NO_DECOMPOSITION = str.maketrans("øłđðıæœ", "olddiao")
# "City" is not among them, as Baltimore and Baltimore City are different places.
_KIND_OF_AREA = re.compile(
    "county|co|parish|borough|district|prov(ince|incia)?|region|state|prefecture|department"
    "|governorate|oblast|municipality|departamento|estado|landkreis|kreis|the|of|de|and"
)
_ABBREVIATIONS = {"saint": "st", "sainte": "ste", "fort": "ft", "mount": "mt"}
_TOTALS = re.compile(
    r"(grand |sub ?)?(total[es]?|sum|summe|gesamt|insgesamt|overall|all|both|todos|tous|statewide)"
    r"( (ages|age groups|sexes|genders|groups|counties|regions|areas|persons))?:?"
)


def clean(text: str) -> str:
    """Remove extra spaces and control characters, and normalise full-width characters."""
    if text.isascii() and text.isalnum():
        return text
    return " ".join(_INVISIBLE.sub(" ", unicodedata.normalize("NFKC", text)).split())


@lru_cache(maxsize=100_000)
def name_key(name: str) -> str:
    """A key that all spellings of a name share. The codes 01001, 1001 and 1001.0 give 1001."""
    if code := re.fullmatch(r"0*(\d+?)(\.0+)?", name.strip()):
        return code[1]
    return " ".join(re.sub(r"[_.,'\u2019-]", " ", _fold(name)).split())


def bare_name(name: str) -> str:
    """A key that near twins share, such as "St Louis" and "Saint Louis County"."""
    spelt = (_ABBREVIATIONS.get(word, word) for word in words(name_key(name)))
    return "".join(word for word in spelt if not _KIND_OF_AREA.fullmatch(word)) or name_key(name)


def words(header: str) -> list[str]:
    """A header's words in lower case, split at spaces, punctuation and camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return re.findall(r"[^\W\d_]+|\d+|%", _fold(spaced))


def header_key(header: str) -> str:
    """A key that all spellings of a header share: its words, joined."""
    return "".join(words(header))


def means_total(label: str) -> bool:
    """Whether a label such as "All ages" or "State total" marks a sum of other rows."""
    return bool(_TOTALS.fullmatch(name_key(label))) or bool(
        {"total", "subtotal"} & set(words(label))
    )


def _fold(text: str) -> str:
    """The text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_NO_DECOMPOSITION))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
