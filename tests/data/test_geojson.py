import json

import pytest

from epihelm.data.geojson import read_outlines
from epihelm.data.regions.lookup import RegionQuery


def outlines(write, wests):
    features = [
        {
            "id": f"place {number}",
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[west, 0], [west + 2, 0], [west + 2, 1], [west, 1], [west, 0]]],
            },
        }
        for number, west in enumerate(wests)
    ]
    path = write(json.dumps({"features": features}), "map.json")
    return read_outlines(path, [[RegionQuery(feature["id"])] for feature in features])


@pytest.mark.parametrize(
    "wests", [(176, 178, -180), (-4, -2, 0), (176, 178, 180), (356, 358, 0)], ids=str
)
def test_a_map_has_the_same_shape_at_any_longitude(write, wests):
    assert outlines(write, wests) == outlines(write, (10, 12, 14))
