"""A GeoJSON file: reading it, matching it to the regions, and drawing its outlines."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import popdb
from popdb.reporting.geojson import read_features
from popdb.reporting.map_matching import match
from popdb.reporting.map_outlines import outlines
from popdb.reporting.region_map import region_map
from popdb.reporting.run_selection import Selection
from popdb.store.database import Database


def square(x, y, side=1.0):
    return np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * side + [x, y]


def feature(geometry="Polygon", coordinates=None, **properties):
    coordinates = [square(0, 0).tolist()] if coordinates is None else coordinates
    return {"properties": properties, "geometry": {"type": geometry, "coordinates": coordinates}}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def rings(path):
    steps = (re.findall(r"-?\d+", ring) for ring in path.split("z")[:-1])
    return [np.array(each, dtype=int).reshape(-1, 2).cumsum(axis=0) for each in steps]


def area(ring):
    x, y = ring.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def matched(names, **columns):
    rows = [dict(zip(columns, each, strict=True)) for each in zip(*columns.values(), strict=True)]
    found = match(rows, names)
    return [found.regions.get(at) for at in range(len(rows))]


NORWAY = ["0301 Oslo-Oslove", "1515 Herøy", "1818 Herøy", "3114 Våler"]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"nr": ["3114", "301", "1818", "9999"]}, [3, 0, 2, None]),
        ({"navn": ["VALER", "Oslo", "Herøy", "Herøy"]}, [3, 0, None, None]),
        # Codes of an earlier year: the name fills the code's gap, and the code the name's.
        (
            {"nr": ["3018", "0301", "1818", "1515"], "navn": ["Våler", "Oslo", "Herøy", "Herøy"]},
            [3, 0, 2, 1],
        ),
        ({"navn": ["Våler", "Våler"], "nr": ["3419", "3114"]}, [None, 3]),
        ({"both": ["3419 Våler", "3114 Våler"]}, [None, 3]),
    ],
)
def test_codes_and_names_are_matched_where_they_fit_one_region(columns, expected):
    assert matched(NORWAY, **columns) == [None if at is None else NORWAY[at] for at in expected]


def test_a_word_that_all_names_have_is_no_part_of_them():
    names = ["Stockholm", "Uppsala", "Vastmanland"]
    assert matched(names, name=["Stockholms län", "Uppsala län", "Västmanlands län"]) == names


def test_names_that_only_share_a_part_do_not_match():
    names = ["Nord-Aurdal", "Baden-Württemberg"]
    written = ["Sør-Aurdal", "Baden", "Baden Württemberg"]
    assert matched(names, name=written) == [None, None, names[1]]


def test_row_numbers_are_not_taken_for_codes():
    names = ["01 Ash", "02 Birch", "03 Cedar"]
    found = matched(names, OBJECTID=["1", "2", "3"], name=["Cedar", "Ash", "Burch"])
    assert found == [names[2], names[0], None]


def test_holes_parts_and_projected_coordinates_keep_their_areas():
    x, y = 500_000, 6_600_000
    district = [
        [square(x, y, 1000), square(x + 250, y + 250, 500)],
        [square(x + 1500, y, 500)[::-1]],
    ]
    picture = outlines([district, [[square(x + 250, y + 500, 500)]]], framed=2)
    outer, hole, island = map(area, rings(picture.paths[0]))
    assert (hole / outer, island / outer) == pytest.approx((-0.25, 0.25), rel=0.01)
    # North is up.
    assert picture.boxes[1][1] < picture.boxes[0][1]


@pytest.mark.parametrize("east", [-180, 180])
def test_degrees_are_drawn_with_equal_areas_across_the_date_line(east):
    shapes = [[[square(179, 0)]], [[square(east, 0)]], [[square(179, 59.5)]]]
    picture = outlines([*shapes, [[square(-3, -33, 6)]]], framed=3)
    (west,), (other,), (north,), antipodes = map(rings, picture.paths)
    assert west[:, 0].max() == other[:, 0].min()
    assert area(north) / area(west) == pytest.approx(0.5, rel=0.03)
    assert antipodes == []


def test_detailed_outlines_are_made_small():
    turn = np.linspace(0, 2 * np.pi, 3000)
    coast = np.c_[np.cos(turn), np.sin(turn)] * (400 + 9 * np.sin(700 * turn))[:, None]
    shapes = [[[coast + 1000 * np.array(divmod(at, 15))]] for at in range(225)]
    picture = outlines(shapes, framed=225)
    assert sum(map(len, picture.paths)) < 1_200_000
    expected = np.pi * (400 * picture.width / 1.04 / 14_818) ** 2
    assert area(rings(picture.paths[7])[0]) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_forms_that_programs_write_are_read(encoding):
    high = [[[0, 0, 5], [1, 0], [1, 1, 5], [0, 0, 5]]]
    both = {"type": "GeometryCollection", "geometries": [feature()["geometry"]] * 2}
    text = collection(
        feature(coordinates=high, name="Hå", code=301.0, note=None),
        feature("Point", [0, 0]),
        {"properties": None, "geometry": None},
        {"id": 7, "properties": {"id": "x"}, "geometry": both},
    )
    Path("m.json").write_text(text, encoding)
    first, second = read_features(Path("m.json"))
    assert first.properties == {"name": "Hå", "code": "301"}
    assert first.polygons[0][0].tolist() == [[0, 0], [1, 0], [1, 1], [0, 0]]
    assert (second.properties, len(second.polygons)) == ({"id": "x", "feature id": "7"}, 2)


def test_a_file_of_the_upper_level_maps_that(stored_regions):
    Path("m.json").write_text(collection(feature(name="East"), feature(name="West")))
    drawn = region_map(Path("m.json"), Selection(Database(stored_regions), ["towns"]))
    assert drawn.notes() == ["areas of the upper level that the file lacks (1): North"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (collection(feature())[:-9], r"line 1, column \d+: is not JSON"),
        ("", "is not JSON"),
        ("PK\x03\x04", "is a ZIP archive"),
        ('{"type": "Topology", "objects": {}}', "is TopoJSON"),
        ("[1, 2]", "has no list of features"),
        (collection(feature("Point", [1, 2])), "none of its 1 features is a Polygon"),
        (collection(feature(), feature(coordinates=[[1, 2], [3, 4]])), "feature 2 is damaged"),
        (collection(feature(coordinates=[[[0, None], [1, 1]]])), "feature 1 is damaged"),
        (collection("East"), "feature 1 is damaged"),
        (collection(feature(NAME="Paris")), "no property .* 0301 Oslo.* has NAME=Paris"),
        (
            collection(feature(old="0301", new="1119"), feature(old="1119", new="0301")),
            "'old' and 'new' both fit",
        ),
    ],
)
def test_a_bad_file_is_named_with_the_cause_and_nothing_is_written(
    stored_regions, content, message
):
    Path("m.json").write_text(content)
    with pytest.raises(popdb.PopdbError, match=f"m.json.*{message}"):
        popdb.report("towns", output="r.html", map="m.json", db=stored_regions)
    assert not Path("r.html").exists()
