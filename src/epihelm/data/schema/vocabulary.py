"""The words that name a table's dates, areas, groups and other columns that are not counts."""

import re
from functools import lru_cache

from epihelm.data.parse.names import header_key, words
from epihelm.data.parse.weeks import is_week_header
from epihelm.data.schema.measures import by_word, parse_count_header, word_set

# From the widest kind of area to the narrowest.
_AREA_NAMES = (
    "country countryregion countriesandterritories nation pais pays land entity",
    "region regione regiao",
    "state province provincestate territory prefecture canton bundesland estado provincia",
    "location area jurisdiction geography geographicaggregation geo geounit georegion place name "
    "orgunit organisationunit",
    "county district admin2 department departement borough parish landkreis kreis",
    "city town municipality municipio commune",
)
_AREA_RANKS = {name: rank for rank, names in enumerate(_AREA_NAMES) for name in names.split()}
_AREA_QUALIFIERS = word_set("of res residence reporting patient home")
_CODE = re.compile(r"fips|geoid|iso[23]?|abbreviation|abbrev|abbr|postal|code")
_SITE_WORDS = word_set("ward zip facility site")
_GROUP_WORDS = _SITE_WORDS | word_set(
    "age ages agegroup ageband alter altersgruppe edad sex gender geschlecht sexo race ethnicity"
)
_LABEL_WORDS = word_set("code codes id ids identifier postcode zip zipcode fips")
_GROUP_QUALIFIERS = _LABEL_WORDS | word_set(
    "group band category class range bracket no number years in at of patient"
)
_YEAR = re.compile(
    r"(mmwr|epi|iso|report|epidemiological|calendar)?(year|ano|anio|anno|annee)(epi[a-z]*)?|.*jahr"
    r"|.*(mmwr|report)year"
)
_DATE_WORDS = word_set("date day datum fecha data jour time timestamp datetime dt week period")
_METADATA_ROLES = by_word(
    population="population pop popdata inhabitants residents einwohner bevolkerung bevoelkerung "
    "poblacion popolazione totalpopulation",
    beds="beds hospitalbeds staffedbeds totalbeds",
    gdp="gdp gdpusd gdpdollars grossdomesticproduct",
    as_of="asof asofdate vintage issue issuedate snapshot snapshotdate extractdate datenstand "
    "fechacorte",
    indicator="target indicator variable countvariable metric measure series type",
    unit="unit units uom display unitofmeasure measuretype valuetype datatype",
    delay="delay lag reportdelay reportingdelay",
    value="value metricvalue observation oraclevalue count counts n number total "
    "weeklycount dailycount",
    month="month monat mois mes",
    level="level",
)


def metadata_role(header: str) -> str | None:
    """The role in `_METADATA_ROLES` that a header names, ignoring any year in it, or None."""
    key = re.sub(r"(19|20)\d\d", "", header_key(header))
    return "year" if _YEAR.fullmatch(key) else _METADATA_ROLES.get(key)


def area_rank(header: str) -> int | None:
    """How narrow an area the header names, from 0 for a country, or None if it names none."""
    key = "".join(word for word in words(header) if word not in _AREA_QUALIFIERS)
    key = key.replace("geovalue", "geo")
    return _AREA_RANKS.get(key, _AREA_RANKS.get(key.removesuffix("name")))


def is_area_kind(header: str) -> bool:
    """Whether the column says what kind of area each row is about, such as nation or district."""
    return bool(
        re.fullmatch(r"(area|geo|geography|geographic|location)(type|level)", header_key(header))
    )


def is_area_code(header: str) -> bool:
    """Whether the header names a column of area codes, such as FIPS or ISO codes."""
    key = header_key(header)
    for name in _AREA_RANKS:
        if key.startswith(name) and (key == f"{name}id" or _CODE.fullmatch(key[len(name) :])):
            return True
    return bool(_CODE.fullmatch(key) or _CODE.fullmatch(key.removesuffix("code")))


def is_group(header: str) -> bool:
    """Whether the column splits an area's people into groups that add up."""
    header_words = set(words(header))
    return is_area_kind(header) or (
        bool(header_words & _GROUP_WORDS)
        and not header_words & {"mean", "median", "average", "%", "adjusted"}
    )


def names_only_a_group(header: str) -> bool:
    """Whether even numbers under it are groups, as under "age" but not under "cases_age_5"."""
    return set(words(header)) <= _GROUP_WORDS | _GROUP_QUALIFIERS


def is_label(header: str) -> bool:
    """Whether the header says that its numbers only name things, as postcodes do."""
    return bool(set(words(header)) & _LABEL_WORDS)


def is_sample_label(header: str) -> bool:
    """Whether the column only tells one sample from the next."""
    return bool(
        re.fullmatch(r"(sample|replicate|rep|lab)?(id|no|number|code|name)?", header_key(header))
    )


def is_site(header: str) -> bool:
    """Whether a column of groups holds sites, such as wards, whose numbers are not ages."""
    header_words = set(words(header))
    return bool(header_words & _SITE_WORDS) and not header_words & (_GROUP_WORDS - _SITE_WORDS)


def is_date_header(header: str) -> bool:
    key = header_key(header)
    if parse_count_header(header) or metadata_role(header) == "value":
        return False
    return bool(
        set(words(header)) & _DATE_WORDS or re.search("^date|date$", key) or is_week_header(header)
    )


@lru_cache(maxsize=10_000)
def is_known(header: str) -> bool:
    """Whether the header names any role. Such names identify a table's header row."""
    if len(header) > 60:
        return False
    named = parse_count_header(header) or metadata_role(header) or area_rank(header) is not None
    is_date = is_date_header(header) and not re.search(r"\d", header) and len(words(header)) <= 4
    is_of_a_case = bool({"id", "onset"} & set(words(header)[1:]))
    return bool(named or is_date or is_of_a_case or is_area_code(header))
