"""Which disease a header or a label is about."""

import re
from collections.abc import Sequence
from functools import lru_cache

from epihelm.data.parse.names import header_key, words

# Each pattern matches whole words, in lower case and without accents, with digits split off.
_NAMES = {
    "COVID-19": r"covid( 19)?|sars ?co ?v( 2)?|c 19|(2019 )?n ?co ?v|coronavirus",
    "influenza": r"influenza(?! like)\w*|flu[ab]?|grippe|gripe|h \d n \d",
    "RSV": r"rsv|respiratory syncytial( virus)?",
    "measles": r"measles|masern|rougeole|sarampion|sarampo",
    "mpox": r"mpox|monkeypox",
    "Ebola": r"ebola|evd",
    **{
        name: name
        for name in (
            "adenovirus", "chikungunya", "cholera", "dengue", "diphtheria", "hmpv", "malaria",
            "meningitis", "mumps", "norovirus", "parainfluenza", "pertussis", "rhinovirus",
            "rotavirus", "rubella", "typhoid", "varicella", "zika",
        )
    },
}  # fmt: skip
_PATTERNS = {name: re.compile(rf"\b(?:{pattern})\b") for name, pattern in _NAMES.items()}
_HEADER = re.compile(
    r"(pathogen|disease|virus|organism|erreger|krankheit|maladie|enfermedad)(name)?"
)


@lru_cache(maxsize=10_000)
def disease_in(text: str) -> str | None:
    """The disease that a text names, if it names exactly one."""
    spaced = " ".join(words(text))
    named = [name for name, pattern in _PATTERNS.items() if pattern.search(spaced)]
    return named[0] if len(named) == 1 else None


def without_diseases(spaced_words: str) -> str:
    for pattern in _PATTERNS.values():
        spaced_words = pattern.sub(" ", spaced_words)
    return spaced_words


def diseases_of_labels(header: str, labels: Sequence[str]) -> dict[str, str]:
    """The diseases in a column, each with its first label.

    Under a header such as "pathogen", a label that is not known is a disease of its own.
    """
    is_about_diseases = _HEADER.fullmatch(header_key(header))
    found: dict[str, str] = {}
    for label in labels:
        if disease := disease_in(label) or (label.casefold() if is_about_diseases else None):
            found.setdefault(disease, label)
    return found
