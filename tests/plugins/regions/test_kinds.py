import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

from sbfkit.core.spec import validated
from sbfkit.plugin import OUTSIDE, InputError, Places, Position, Regions, Source

EVEN = Places(*np.random.default_rng(0).uniform(0, 1000, (2, 6000)))


def names_at(regions, points, stars=EVEN):
    partition = validated(Regions, regions).on([stars])
    found = partition.locate(Places(*np.array(points, float).T, stars.on_sky))
    return [None if index == OUTSIDE else partition.names[index] for index in found]


def test_a_ring_holds_its_inner_edge_and_not_its_outer():
    rings = {"kind": "rings", "centre": (10, 20), "edges": (1, 5, 8)}
    assert names_at(rings, [(10, 20), (11, 20), (13, 24), (10, 28)]) == [None, "1-5", "5-8", None]


def test_an_ellipse_lies_east_of_north():
    rings = {"kind": "rings", "centre": (0, 60), "edges": (0, 100), "ellipticity": 0.5, "position_angle": 30}
    middle = SkyCoord(0, 60, unit="deg")
    ends = middle.directional_offset_by([30, 210, 120, 120, 330] * u.deg, [99, 99, 49, 51, 99] * u.arcsec)
    stars = Places(ends.ra.deg, ends.dec.deg, on_sky=True)
    assert names_at(rings, np.column_stack([stars.x, stars.y]), stars) == ["0-100"] * 3 + [None] * 2


@pytest.mark.parametrize("edges", [(0, 600, 300), (0, 300, 300), (0, np.inf, np.inf), (-5, 10), (0, np.nan)])
def test_rings_out_of_order_are_refused(edges):
    with pytest.raises(InputError, match=r"edges.*(out of order|Start at 0)"):
        validated(Regions, {"kind": "rings", "centre": (0, 0), "edges": edges})


def test_tiles_cover_the_field_with_its_holes_but_not_what_lies_beyond():
    diamond = EVEN.take(
        (np.abs(EVEN.x - 500) + np.abs(EVEN.y - 500) < 500) & (np.hypot(EVEN.x - 450, EVEN.y - 450) > 80)
    )
    points = [(450, 450), (310, 720), (10, 10), (-50, 500)]
    assert names_at({"kind": "tiles", "size": 100}, points, diamond) == ["x4y4", "x3y7", None, None]


@pytest.mark.parametrize(
    ("regions", "message"),
    [({"kind": "tiles", "size": 10}, "limit is 5,000"), ({"kind": "tiles", "size": 1e-6}, "check its unit")],
)
def test_too_many_regions_are_refused(regions, message):
    with pytest.raises(InputError, match=message):
        validated(Regions, regions).on([EVEN])


def test_adaptive_bins_hold_equal_numbers_however_crowded():
    stars = Places(*np.random.default_rng(0).standard_cauchy((2, 7000)))
    counts = np.bincount(validated(Regions, {"kind": "adaptive", "stars": 1000}).on([stars]).locate(stars))
    assert counts.size == 7 and np.ptp(counts) <= 2


def labelled(labels):
    table = Table({"x": np.arange(len(labels), dtype=float), "y": np.zeros(len(labels)), "zone": labels})
    return Position(x="x", y="y").read(Source(table=table).read())


@pytest.mark.parametrize("labels", [[10.0, 2.0, np.nan, 2.0], ["10", " 2", "", "2.0"]])
def test_labels_are_alike_as_numbers_and_as_text(labels):
    stars = labelled(labels)
    partition = validated(Regions, {"kind": "labels", "column": "zone"}).on([stars])
    assert partition.names == ("2", "10") and partition.locate(stars).tolist() == [1, 0, OUTSIDE, 0]


def test_labels_that_differ_only_in_case_are_refused():
    with pytest.raises(InputError, match="differ only in case"):
        validated(Regions, {"kind": "labels", "column": "zone"}).on([labelled(["bar", "Bar"])])


@pytest.fixture
def drawn(tmp_path):
    def regions(text):
        (tmp_path / "shapes.reg").write_text("# Region file format: DS9 version 4.1\n" + text)
        return {"kind": "ds9", "path": tmp_path / "shapes.reg"}

    return regions


@pytest.mark.parametrize("frame", ["image", "physical"])
def test_ds9_pixels_are_the_catalogs_own(drawn, frame):
    shapes = "box(100,100,20,20,0) # text={bar}\nannulus(500,500,0,50,100)\n-circle(500,570,5)\npoint(1,1)\n"
    regions = drawn(f"{frame}\n{shapes}box(200,100,20,20,0) # text={{bar}}")
    points = [(90.2, 100), (89.8, 100), (109.8, 109.8), (200, 100), (500, 510), (500, 560), (500, 570)]
    assert names_at(regions, points) == ["bar", None, "bar", "bar", "region2", "region3", None]


def test_ds9_shapes_on_the_sky_keep_their_angles_and_their_frames(drawn):
    middle = SkyCoord(0.002, -40, unit="deg")
    other = SkyCoord(middle.galactic.l, middle.galactic.b + 0.1 * u.deg, frame="galactic")
    # DS9 turns a shape anticlockwise from the west, so this one's long axis runs 30° east of north.
    regions = drawn(
        f'fk5\nellipse(0:00:00.48,-40:00:00,60",20",120)\ngalactic\ncircle({other.l.deg},{other.b.deg},10")'
    )
    ends = middle.directional_offset_by([30, 330, 120] * u.deg, [59, 59, 19] * u.arcsec)
    stars = Places(np.append(ends.ra.deg, other.icrs.ra.deg), np.append(ends.dec.deg, other.icrs.dec.deg), on_sky=True)
    assert names_at(regions, np.column_stack([stars.x, stars.y]), stars) == ["region1", None, "region1", "region2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("image\ncircle(100,100,50) # text={a}\ncircle(140,100,50) # text={b}", '"a" and "b" overlap'),
        ('fk5\ncircle(10,10,50")', "are on the sky, and `position` is not"),
        ("image\ncircle(100,100,50)\npanda(300,300,0,360,4,0,50,2)", "Use circles"),
        ("image\npoint(1,1)", "no shape that encloses"),
    ],
)
def test_ds9_files_that_would_mislead_are_refused(drawn, text, message):
    with pytest.raises(InputError, match=message):
        names_at(drawn(text), [(120, 100)])
