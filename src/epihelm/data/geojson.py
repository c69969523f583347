"""Reading the places' outlines from GeoJSON."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from epihelm.data import limits
from epihelm.data.parse.names import name_key
from epihelm.data.regions.lookup import RegionQuery
from epihelm.errors import InputError
from epihelm.runtime.arrays import Floats
from epihelm.runtime.text import PathLike, decode, read_bytes

# A place's outline: closed rings of [x, y] points.
Rings = list[list[list[float]]]

# The map is drawn on a grid this many points wide, which keeps the page small.
_GRID_WIDTH = 1000
_MIN_GAP_DEGREES = 30


def read_outlines(
    path: PathLike, places: Sequence[Sequence[RegionQuery]], needs_all: bool = True
) -> list[Rings]:
    """Return each place's outline, projected onto an integer grid.

    Each place is given by all the names that it is known by. Unless it `needs_all`, one that the
    map lacks has no rings.
    """
    text, _ = decode(read_bytes(path, limits.MAX_OBJECT_BYTES), str(path))
    try:
        features = json.loads(text)["features"]
        by_key = defaultdict(set)
        for index, feature in enumerate(features):
            for key in _feature_keys(feature):
                by_key[key].add(index)
        found: dict[int, int] = {}
        for number, names in enumerate(places):
            try:
                found[number] = _find_feature(names, by_key, path)
            except InputError:
                if needs_all or (not found and number == len(places) - 1):
                    raise
        shapes = _project([_rings(features[index]["geometry"]) for index in found.values()])
        by_number = dict(zip(found, shapes, strict=True))
        return [by_number.get(number, []) for number in range(len(places))]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError):
        raise InputError(
            f"{path}: this is not GeoJSON with a polygon for each place. Save the map as a "
            "FeatureCollection."
        ) from None


def _feature_keys(feature: dict[str, Any]) -> set[str]:
    """The name keys of a feature's id and properties, with and without a final "county"."""
    values = [feature.get("id"), *(feature.get("properties") or {}).values()]
    keys = {name_key(str(value)) for value in values if isinstance(value, str | int)}
    return keys | {key.removesuffix(" county") for key in keys}


def _find_feature(names: Sequence[RegionQuery], by_key: dict[str, set[int]], path: PathLike) -> int:
    """The index of the one feature that matches a place, by code if possible, else by name."""
    by_code, by_name, by_wider_area = (
        {index for key in keys for index in by_key.get(key, ())}
        for keys in (
            [code for name in names for code in name.codes],
            [name.key for name in names],
            [name_key(wider) for name in names for wider in name.wider],
        )
    )
    for candidates in (by_code & by_name, by_code, by_name & by_wider_area, by_name):
        if len(candidates) == 1:
            return candidates.pop()
    how_many = "more than one" if by_code or by_name else "no"
    raise InputError(
        f"{path}: there is {how_many} feature for "
        f"{names[0].name!r}. Give each place one, with its name or code among the properties."
    )


def _rings(geometry: dict[str, Any]) -> list[Any]:
    polygons = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}
    rings = [
        np.array(ring, float)[:, :2] for polygon in polygons[geometry["type"]] for ring in polygon
    ]
    if not all(np.isfinite(ring).all() for ring in rings):
        raise ValueError
    return rings


def _project(places: list[list[Any]]) -> list[Rings]:
    """Project the rings onto the grid, and drop consecutive points that then coincide."""
    points = np.vstack([ring for rings in places for ring in rings])
    scale = np.ones(2)
    if (np.abs(points) <= (360.001, 90)).all():
        scale[0] = np.cos(np.radians(np.median(points[:, 1])))  # Meridians meet at the poles.
        west = _western_edge(points[:, 0])
        places = [[_east_of(west, ring) for ring in rings] for rings in places]
        points = _east_of(west, points)
    corner = points.min(axis=0)
    scale *= _GRID_WIDTH / max((np.ptp(points, axis=0) * scale).max(), 1e-12)

    def snapped(ring: Any) -> list[list[float]]:
        ring = np.rint((ring - corner) * scale).astype(int)
        return list(ring[np.diff(ring, axis=0, prepend=-1).any(axis=1)].tolist())

    return [[snapped(ring) for ring in rings] for rings in places]


def _western_edge(longitudes: Floats) -> float:
    """The middle of the widest gap between them, so that a map across 180° stays in one piece."""
    around = np.unique(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    # A map of the whole world has no real gap, and is already cut somewhere.
    if gaps.max() < _MIN_GAP_DEGREES or np.ptp(longitudes) <= 180:
        return -np.inf
    return float(around[gaps.argmax()] + gaps.max() / 2)


def _east_of(west: float, points: Floats) -> Floats:
    if np.isinf(west):
        return points
    return np.column_stack([(points[:, 0] - west) % 360, points[:, 1]])
