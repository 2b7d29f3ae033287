import tracemalloc
from typing import get_args

import numpy as np
import pytest
from scipy import ndimage

from lattice.habitat import LAND, RESERVE
from lattice.shapes import Shape, reserve_shape


def open_water(height, width):
    return np.broadcast_to(True, (height, width))


def drawn(zone):
    return ["".join(".R#"[site] for site in row) for row in zone]


@pytest.mark.parametrize("shape", get_args(Shape))
@pytest.mark.parametrize("size", [(1, 1), (1, 17), (17, 1), (2, 3), (13, 29), (700, 400)])
@pytest.mark.parametrize("land_share", [0, 0.3, 1])
def test_the_share_of_the_water_is_exact_and_land_stays_land(shape, size, land_share):
    water = np.random.default_rng(0).random(size) >= land_share
    for fraction in (0, 0.01, 0.37, 1):
        zone = reserve_shape(water, shape, fraction, 5, 1)
        assert np.count_nonzero(zone == RESERVE) == round(fraction * water.sum())
        assert np.array_equal(zone == LAND, ~water)


@pytest.mark.parametrize(
    ("shape", "fraction", "count", "picture"),
    [
        ("band", 0.4, 1, ["...RR", "...RR"]),
        ("band", 0.5, 1, ["..RRR", "...RR"]),
        ("band", 0.5, 1, [".", ".", "R", "R"]),
        ("band", 3 / 7, 1, ["..RR#", "..R##"]),
        ("stripes", 1 / 3, 3, ["..R..R..R", "..R..R..R"]),
        ("stripes", 0.5, 99, [".R.R"]),
        ("checkerboard", 0.5, 2, ["RRR...", "RRR...", "...RRR", "...RRR"]),
        ("checkerboard", 0.5, 4, ["RR..RR.."]),
        ("disc", 5 / 15, 1, ["..R..", ".RRR.", "..R.."]),
        ("disc", 5 / 15, 1, ["..R..###", ".RRR.###", "..R..###"]),
    ],
)
def test_shapes_look_as_named(shape, fraction, count, picture):
    water = np.array([[site != "#" for site in row] for row in picture])
    assert drawn(reserve_shape(water, shape, fraction, count)) == picture


def test_a_small_share_shrinks_every_dark_cell_of_the_checkerboard():
    labels, _ = ndimage.label(reserve_shape(open_water(40, 40), "checkerboard", 0.08, 4))
    assert np.bincount(labels.ravel())[1:].tolist() == [16] * 8


def test_blocks_are_whole_tiles_placed_by_the_seed():
    first, again, other = (
        reserve_shape(open_water(60, 100), "blocks", 0.1, 6, seed) for seed in (1, 1, 2)
    )
    assert sorted(first.reshape(6, 10, 10, 10).sum(axis=(1, 3)).ravel()) == [0] * 54 + [100] * 6
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_default_band_needs_no_memory_beyond_its_result():
    tracemalloc.start()
    zone = reserve_shape(open_water(4096, 4096), "band", 0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.01 * zone.nbytes
