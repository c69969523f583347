"""Alternative names and codes of US states and of countries."""

from functools import cache

from epihelm.data.parse.names import name_key

# Each entry is the FIPS code, the postal abbreviation, and the names.
_US_STATES = """
01 AL Alabama; 02 AK Alaska; 04 AZ Arizona; 05 AR Arkansas; 06 CA California; 08 CO Colorado;
09 CT Connecticut; 10 DE Delaware; 11 DC District of Columbia/Washington DC/Washington D.C.;
12 FL Florida; 13 GA Georgia; 15 HI Hawaii; 16 ID Idaho; 17 IL Illinois; 18 IN Indiana; 19 IA Iowa;
20 KS Kansas; 21 KY Kentucky; 22 LA Louisiana; 23 ME Maine; 24 MD Maryland; 25 MA Massachusetts;
26 MI Michigan; 27 MN Minnesota; 28 MS Mississippi; 29 MO Missouri; 30 MT Montana; 31 NE Nebraska;
32 NV Nevada; 33 NH New Hampshire; 34 NJ New Jersey; 35 NM New Mexico; 36 NY New York;
37 NC North Carolina; 38 ND North Dakota; 39 OH Ohio; 40 OK Oklahoma; 41 OR Oregon;
42 PA Pennsylvania; 44 RI Rhode Island; 45 SC South Carolina; 46 SD South Dakota; 47 TN Tennessee;
48 TX Texas; 49 UT Utah; 50 VT Vermont; 51 VA Virginia; 53 WA Washington; 54 WV West Virginia;
55 WI Wisconsin; 56 WY Wyoming; 60 AS American Samoa; 66 GU Guam; 69 MP Northern Mariana Islands;
72 PR Puerto Rico; 78 VI Virgin Islands
"""
# Names that the publishers use and ISO 3166 does not.
_MORE_COUNTRY_NAMES = {
    "CD": ("Congo (Kinshasa)", "Democratic Republic of Congo", "Democratic Republic of the Congo"),
    "CN": ("Mainland China",),
    "GB": ("UK",),
    "KR": ("Korea, South", "Republic of Korea"),
    "MM": ("Burma",),
    "RU": ("Russia",),
    "TR": ("Turkey",),
    "TW": ("Taiwan*",),
}


def state_synonyms(key: str) -> frozenset[str]:
    """The name keys of all names and codes of the US state with this key, if there is one."""
    return _states().get(key, frozenset())


def state_abbreviations() -> list[str]:
    return [entry.split()[1] for entry in _US_STATES.split(";")]


def country_synonyms(key: str) -> frozenset[str]:
    """The name keys of all names and codes of the country with this key, if there is one."""
    return _countries().get(key, frozenset())


def synonyms(key: str) -> frozenset[str]:
    """Those of the state and the country with this key. Empty if it is neither."""
    return state_synonyms(key) | country_synonyms(key)


def _index(groups: list[list[str]]) -> dict[str, frozenset[str]]:
    keys = [frozenset(map(name_key, group)) for group in groups]
    return {key: group for group in keys for key in group}


@cache
def _states() -> dict[str, frozenset[str]]:
    entries = [entry.split(maxsplit=2) for entry in _US_STATES.split(";")]
    return _index([[fips, postal, *names.split("/")] for fips, postal, names in entries])


@cache
def _countries() -> dict[str, frozenset[str]]:
    import pycountry

    fields = ("alpha_2", "alpha_3", "name", "common_name", "official_name")
    return _index(
        [
            [
                *(getattr(country, field) for field in fields if field in dict(country)),
                *_MORE_COUNTRY_NAMES.get(country.alpha_2, ()),
            ]
            for country in pycountry.countries
        ]
    )
