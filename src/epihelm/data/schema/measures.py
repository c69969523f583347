"""What the words of a header or a label say that its numbers measure.

The words for each signal come from its declaration in `epihelm.signals`.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from epihelm.data.options import INDEX_ROLES, NEW, PREVALENCE_ROLES, ROLLING_WEEK, TOTAL
from epihelm.data.parse.names import words
from epihelm.data.schema.diseases import without_diseases
from epihelm.signals import SIGNALS


def by_word(**groups: str) -> dict[str, str]:
    """Map each word in the space-separated texts to the name of its argument."""
    return {word: meaning for meaning, text in groups.items() for word in text.split()}


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_COUNTED_SIGNALS = [name for name in SIGNALS if name not in INDEX_ROLES]
# A word that two signals share belongs to the one that is declared first.
_COUNT_WORDS = by_word(
    **{name: f"{name} {SIGNALS[name].header_words}" for name in reversed(_COUNTED_SIGNALS)},
    active="active aktive activos actifs",
    recovered="recovered recoveries genesen genesene recuperados gueris guariti",
    tests="tests test tested tamponi pruebas",
    local="local locally acquired autochthonous",
    imported="imported",
)
# A signal's name of several words, such as ed_visits, is matched as a phrase.
_PHRASES = {
    **{name: " ?".join(words(name)) for name in _COUNTED_SIGNALS if len(words(name)) > 1},
    "ili": "(influenza|flu) like illness(es)?",
    "ytd": "(year|season) to date",
    "sevendays": "(last |past |previous )?(7|seven) (days?|d|t|tage)",
}
_KIND_WORDS = by_word(
    new="new daily weekly monthly wk inc incident increase neue neu nuevos nuevas nouveaux nuovi "
    "novos",
    total="total totals cumulative cum cumul accumulated gesamt kumuliert kumulativ acumulados "
    "cumules totale totali ytd",
)
_AVERAGE_WORDS = word_set("avg average mean smoothed")
_WINDOW_WORDS = word_set("sevendays rolling moving sum")
# Words that do not change which count a header names.
_FILLERS = word_set(
    "covid cov sars 19 2 flu influenza rsv number num no n nb of in the count counts reported "
    "current currently people persons patients results lab laboratory anzahl de nombre disease idsr"
).difference(_COUNT_WORDS)
# Words that make a count of people in a state into a count of entries to that state.
_ENTRY_WORDS = word_set("new inc incident increase cum cumulative ytd")
# Publishers use these both for admissions and for the people in hospital.
_VAGUE_WORDS = word_set(
    "hosp hospitalized hospitalised hospitalization hospitalisation hospitalizations "
    "hospitalisations hospitalisierung"
)
_STOCK_WORDS = word_set("current currently in patients")

_PERCENT_WORDS = word_set("% percent percentage pct perc prozent")
_FRACTION_WORDS = word_set("prop proportion share fraction anteil")
_RATE_WORDS = word_set("rate rates ratio per inzidenz tasa taux")
_DENOMINATORS = {
    1e6: r"(per|pro|por|pour) (1 )?(million|m|1 000 000|1000000)",
    1e5: r"((per|pro|por|pour) )?(100 ?000|100 k|hundred thousand)",
    1e4: r"(per|pro|por|pour) (10 ?000|10 k)",
    1e3: r"(per|pro|por|pour) (1 ?000|1 k|thousand)",
}
_DENOMINATOR_FILLERS = word_set("rate rates population pop inhabitants residents einwohner")
_INDEX_FILLERS = word_set(
    "visits visit department test tests testing pcr rate weighted unweighted level levels "
    "activity viral concentration for by due to"
)

# If a header has words of two roles, the earlier role wins: confirmed deaths, hospital admissions.
# Any further signal is more specific than the general roles, as in "ICU hospitalized".
_GENERAL_ROLES = (
    "deaths", "admissions", "recovered", "active", "hospitalized", "imported", "local", "cases",
    "tests",
)  # fmt: skip
SPECIFIC_SIGNALS = tuple(name for name in _COUNTED_SIGNALS if name not in _GENERAL_ROLES)
_PRECEDENCE = (*SPECIFIC_SIGNALS, *_GENERAL_ROLES)


class Measure(NamedTuple):
    """What a text says of some numbers."""

    role: str | None
    kind: str | None = None
    smoothed: bool = False  # an average over several days
    to_percent: float | None = None  # for a share: 1 if it is in percent, and 100 if a fraction
    per_people: float | None = None  # for a rate: its denominator
    is_ratio: bool = False  # a rate whose denominator is not stated
    is_vague: bool = False  # it could be admissions, or the people in hospital
    restarts: bool = False  # a total that starts again each year or season
    has_unknown_words: bool = False

    @property
    def is_count(self) -> bool:
        """Whether nothing speaks against numbers of people."""
        return not (self.to_percent or self.per_people or self.is_ratio or self.role in INDEX_ROLES)

    @property
    def is_usable(self) -> bool:
        """Whether it is certain enough to be read without being asked for."""
        if self.role is None or self.has_unknown_words:
            return False
        return self.role in INDEX_ROLES or not (self.to_percent or self.is_ratio)


def parse_count_header(header: str) -> Measure | None:
    """The count, rate or index that a header names, or None. Any unknown word rules it out."""
    measure = describe(header)
    return measure if measure.is_usable else None


@lru_cache(maxsize=10_000)
def describe(text: str) -> Measure:
    """All that a header or label says of its numbers, whatever other words it has."""
    tokens, per_people = _tokens(text)
    to_percent = 1.0 if tokens & _PERCENT_WORDS else 100.0 if tokens & _FRACTION_WORDS else None
    smoothed = bool(tokens & _AVERAGE_WORDS) or tokens & _WINDOW_WORDS in ({"rolling"}, {"moving"})
    others = tokens.difference(
        _FILLERS, _KIND_WORDS, _AVERAGE_WORDS, _WINDOW_WORDS, _PERCENT_WORDS, _FRACTION_WORDS
    )
    if index := _index(tokens, to_percent):
        unknown = others - _INDEX_FILLERS - word_set(SIGNALS[index].header_words)
        return Measure(index, None, smoothed, to_percent, has_unknown_words=bool(unknown))

    if per_people and "ili" in others:  # Consultations for it are cases.
        others = others - {"ili", "consultation", "consultations"} | {"cases"}
    roles = {_COUNT_WORDS[token] for token in others if token in _COUNT_WORDS}
    role = next((role for role in _PRECEDENCE if role in roles), None)
    counts_entries = bool(tokens & _ENTRY_WORDS) or ("sevendays" in tokens and not smoothed)
    is_vague = bool(others & _VAGUE_WORDS) and others <= _VAGUE_WORDS | {"confirmed"}
    is_vague &= not (counts_entries or tokens & _STOCK_WORDS)
    # New or cumulative "hospitalized" are admissions. Daily or total ones are the occupancy.
    if role == "hospitalized" and counts_entries:
        role = "admissions"
    elif role == "admissions" and others <= _VAGUE_WORDS and tokens & {"current", "currently"}:
        role = "hospitalized"
    # "ICU admissions" and "new ICU" count events, so they cannot be a prevalence in ICU.
    counts_events = counts_entries or bool(roles & {"admissions", "deaths"})
    if role in SPECIFIC_SIGNALS and role in PREVALENCE_ROLES and counts_events:
        role = None
    has_kind = role not in PREVALENCE_ROLES or role == "recovered"
    return Measure(
        role,
        _kind(tokens, smoothed, per_people) if has_kind else None,
        smoothed,
        to_percent,
        per_people,
        is_ratio=bool(tokens & _RATE_WORDS),
        is_vague=is_vague,
        restarts="ytd" in tokens,
        has_unknown_words=bool(others - _COUNT_WORDS.keys()),
    )


def measure_in_title(title: str) -> Measure | None:
    """The one count or index that a file name or title mentions, ignoring unknown words."""
    whole, (tokens, _) = describe(title), _tokens(title)
    if whole.role in INDEX_ROLES:
        return whole
    # "Confirmed deaths" and "hospital admissions" each name one count.
    tokens -= {"test", "local", "locally"}
    named = tokens & _COUNT_WORDS.keys() - {"confirmed", "hospital", "hosp"}
    if whole.to_percent or whole.is_ratio or len({_COUNT_WORDS[token] for token in named}) > 1:
        return None
    # In a title, "daily" and "weekly" give the frequency of reports, not the kind of count.
    known = tokens & {*_COUNT_WORDS, *_KIND_WORDS, "current", "sevendays", *_AVERAGE_WORDS}
    measure = parse_count_header(" ".join(sorted(known - {"daily", "weekly", "monthly"})))
    if measure is None:
        return None
    is_vague = measure.is_vague or (measure.role == "hospitalized" and known == {"hospital"})
    return measure._replace(per_people=whole.per_people, is_vague=is_vague)


def _index(tokens: frozenset[str], to_percent: float | None) -> str | None:
    """The index that the words name. One that is a percentage must also be said to be a share."""
    for name in reversed(INDEX_ROLES):
        is_share = to_percent or name in tokens - {"ili"} or not SIGNALS[name].is_percent
        if is_share and tokens & word_set(SIGNALS[name].header_words):
            return name
    return None


def _kind(tokens: frozenset[str], smoothed: bool, per_people: float | None) -> str | None:
    if any(token.startswith("cum") for token in tokens) or "ytd" in tokens:
        return TOTAL
    if "sevendays" in tokens and not smoothed:
        return ROLLING_WEEK
    kinds = {_KIND_WORDS[token] for token in tokens if token in _KIND_WORDS}
    return None if len(kinds) > 1 else next(iter(kinds), NEW if smoothed or per_people else None)


def _tokens(text: str) -> tuple[frozenset[str], float | None]:
    """The text's words without any disease or denominator, and that denominator."""
    text = re.sub(r"(28Days)?By[A-Z][a-z]+Date$", "", text)  # the UK dashboard's suffix
    spaced = " ".join(words(text))
    for name, phrase in _PHRASES.items():
        spaced = re.sub(rf"\b{phrase}\b", name, spaced)
    per_people = None
    for people, phrase in _DENOMINATORS.items():
        spaced, found = re.subn(rf"\b{phrase}\b", " ", spaced)
        per_people = people if found else per_people
    tokens = frozenset(
        token for word in without_diseases(spaced).split() for token in _split_compound(word)
    )
    return tokens - _DENOMINATOR_FILLERS if per_people else tokens, per_people


def _split_compound(word: str) -> list[str]:
    """Split two known words that were written as one, as in NEWCASES."""
    known = (_COUNT_WORDS, _KIND_WORDS, _FILLERS)
    if not any(word in group for group in known):
        for cut in range(3, min(len(word) - 2, 20)):
            halves = [word[:cut], word[cut:]]
            if all(any(half in group for group in known) for half in halves):
                return halves
    return [word]
