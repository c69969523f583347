"""Finding the column that says how many hospitals or sites lie behind each value of a count."""

from epihelm.data.parse.names import header_key, words
from epihelm.data.schema.detect import ColumnRoles
from epihelm.data.schema.diseases import disease_in, without_diseases
from epihelm.data.schema.measures import describe, word_set

REPORTING = "reporting"

_VERBS = word_set("reporting reporters coverage participating")
_REPORTERS = word_set(
    "hospital hospitals facility facilities site sites labs laboratories providers practices trusts"
)
_AMOUNTS = word_set("percent percentage pct perc % share fraction proportion number num no n count")
_FILLERS = word_set("of with total weekly new days")
# What the CDC's tables append to a count's own header.
_SUFFIXES = ("perchosprep", "hosprep", "coverage")


def reporting_columns(roles: ColumnRoles, header: str, role: str) -> list[int]:
    """The columns for the count under `header`. If there are several, all are in percent."""
    if (chosen := roles.chosen(REPORTING)) is not None or roles.options.leaves_out(REPORTING):
        return [] if chosen is None else [chosen]
    found = [
        column
        for column, other in roles.unassigned.items()
        if _is_about(other, header, role) and roles.holds_numbers(column)
    ]
    headers = roles.table.headers
    return [column for column in found if describe(headers[column]).to_percent == 1] or found[:1]


def _is_about(candidate: str, header: str, role: str) -> bool:
    # The hospitals that report the CDC's admissions report its patients too.
    counts = header_key(header), header_key(header).replace("hosppats", "newadm")
    if header_key(candidate) in (count + suffix for count in counts for suffix in _SUFFIXES):
        return True
    own = words(without_diseases(" ".join(words(candidate))))
    if not (_VERBS.intersection(own) and (_REPORTERS | _AMOUNTS).intersection(own)):
        return False
    # "Hospitals" names who reports, but "hospital admissions" would name the same count.
    subject = set(own) - _VERBS - _REPORTERS - _AMOUNTS - _FILLERS
    if {"days", "no"} & set(own) and not _REPORTERS.intersection(own):  # as in "reporting days"
        return False
    is_same = subject <= set(words(header)) or (
        (named := describe(" ".join(sorted(subject)))).is_usable and named.role == role
    )
    return is_same and disease_in(candidate) in (None, disease_in(header) or disease_in(candidate))
