"""Finding the area that a name or code refers to."""

from collections.abc import Iterator
from dataclasses import dataclass

from epihelm.data.parse.names import bare_name, clean, name_key
from epihelm.data.regions.areas import AreaPath, Areas
from epihelm.data.regions.synonyms import state_synonyms, synonyms
from epihelm.errors import InputError, quoted_list, suggest


class RegionNotFoundError(InputError):
    """A table does not list the region that is sought."""


@dataclass(frozen=True)
class RegionQuery:
    """A region as the user typed it, or as another table knows it."""

    name: str
    codes: frozenset[str] = frozenset()
    wider: tuple[str, ...] = ()  # the areas that contain it, the widest first

    @classmethod
    def like(cls, areas: Areas, path: AreaPath) -> "RegionQuery":
        """A query for the area at `path`, with which to find it in another table."""
        return cls(path[-1], areas.codes.get(path, frozenset()), path[:-1])

    @property
    def full_name(self) -> str:
        """As in "Wayne, Michigan", which tells it from its namesakes."""
        wider = [name for name in self.wider[-1:] if not self.name.endswith(f", {name}")]
        return ", ".join((self.name, *wider))

    @property
    def key(self) -> str:
        return name_key(clean(self.name))


class LocationIndex:
    """The locations that another file lists, each by one name or code."""

    def __init__(self, labels: list[str], source: str) -> None:
        self._areas, self._source = Areas([(label,) for label in labels], 1, {}), source

    def find(self, names: list[RegionQuery]) -> str | None:
        """The label of the region with these names. With no names, the only label if any."""
        if not names:
            return self._areas.regions[0] if len(self._areas.regions) == 1 else None
        paths = (locate(self._areas, name, self._source) for name in names)
        return next((path[0] for path in paths if path), None)


def locate(areas: Areas, query: RegionQuery, source: str) -> AreaPath | None:
    """Find an area by name, then by code, then by synonym. Raises if several match."""
    for keys in _search_keys(query):
        named = {path for key in keys for path in areas.by_name.get(key, ())}
        coded = {path for key in keys for path in areas.by_code.get(key, ())}
        coded = {path for path in coded if _may_be_the_same(path[-1], query.name)}
        for candidates in (named, coded):
            if matches := {path for path in candidates if not _is_namesake(areas, path, query)}:
                return _widest(matches, query, source)
    return None


def near_twins(areas: Areas, region: RegionQuery) -> Iterator[RegionQuery]:
    """The other names that may be this region's, unless their codes or wider areas differ."""
    for path in areas.by_bare_name.get(bare_name(region.name), ()):
        codes = areas.codes.get(path)
        is_beside = list(map(bare_name, path[:-1])) == list(map(bare_name, region.wider))
        has_other_code = codes and region.codes and not codes & region.codes
        if name_key(path[-1]) != region.key and is_beside and not has_other_code:
            yield RegionQuery.like(areas, path)


def not_found(source: str, query: RegionQuery, searched: list[Areas]) -> InputError:
    """The error for an unknown region, which suggests similar names."""
    names = list(dict.fromkeys(path[-1] for areas in searched for path in areas.paths))
    advice = suggest(query.name, names)
    return RegionNotFoundError(f"{source}: there is no region {query.name!r}. {advice}")


def _search_keys(query: RegionQuery) -> Iterator[frozenset[str]]:
    """Yield the keys to look for, most reliable first, so that synonyms load only if needed."""
    yield frozenset([query.key])
    yield query.codes
    yield synonyms(query.key)


def _is_name(label: str) -> bool:
    return len(label) > 3 and not name_key(label).isdigit()


def _may_be_the_same(label: str, other: str) -> bool:
    """Whether two labels that share a code can be the same area.

    Codes collide between tables: DE is Germany in one and Delaware in another.
    """
    if not (_is_name(label) and _is_name(other)):
        return True
    key, other_key = name_key(label), name_key(other)
    return key in other_key or other_key in key or other_key in synonyms(key)


def _is_namesake(areas: Areas, path: AreaPath, query: RegionQuery) -> bool:
    """Whether the area is only a namesake of the one sought.

    A county called Washington is neither that state nor another state's county.
    """
    if not query.wider:
        return False
    wider = {name_key(label) for label in query.wider}
    state_keys = {synonym for key in wider for synonym in state_synonyms(key)}
    if len(path) > 1:
        return name_key(path[-2]) not in wider | state_keys
    area_codes = {code for code in areas.codes.get(path, ()) if code.isdigit()}
    query_codes = {code for code in query.codes if code.isdigit()}
    is_a_state = bool(state_synonyms(name_key(path[0])))
    return bool(
        (state_keys and is_a_state) or (area_codes and query_codes and not area_codes & query_codes)
    )


def _widest(matches: set[AreaPath], query: RegionQuery, source: str) -> AreaPath:
    """The widest of the matching areas. Raises if several are equally wide."""
    depth = min(map(len, matches))
    widest = sorted(path for path in matches if len(path) == depth)
    if len(widest) > 1:
        choices = quoted_list(", ".join(reversed(path[-2:])) for path in widest)
        raise InputError(f"{source}: {query.name!r} could be any of {choices}. Name one of them.")
    return widest[0]
