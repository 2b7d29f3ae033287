import numpy as np
import pytest
from numba import njit
from scipy import stats

from patchode.sde.elementary import exp
from patchode.sde.normal import seed_streams
from patchode.sde.simd import LANES, load, rows, store
from tests.patchode.sde.cases import draw_bits, normals_of, to_normals

EDGES = np.array([-np.inf, -5, -4.5, -4, *np.arange(-3.5, 3.6, 0.25), 4, 4.5, 5, np.inf])


def histogram(batches):
    streams, counts = seed_streams(7, 0, LANES).T.copy(), 0
    for _ in range(batches):
        counts += np.histogram(to_normals(draw_bits(streams, 2**19 // LANES)), EDGES)[0]
    return counts


def largest_surprise(counts, scale=1.0):
    """The least two-sided binomial p-value over the bins, times their number."""
    law = stats.binom(counts.sum(), np.diff(stats.norm.cdf(EDGES, scale=scale)))
    return 2 * len(counts) * np.minimum(law.cdf(counts), law.sf(counts - 1)).min()


def test_the_bits_are_numpys_sfc64():
    streams = seed_streams(3, 250, LANES)
    bits = draw_bits(streams.T.copy(), 100)
    for lane, words in enumerate(streams):
        numpys = np.random.SFC64()
        numpys.state = numpys.state | {"state": {"state": words}}
        assert (bits[:, lane] == numpys.random_raw(100)).all()


def test_every_seed_and_path_has_its_own_stream():
    streams = np.concatenate([seed_streams(seed, 0, 2000) for seed in (0, 1, 2**100)])
    assert len(np.unique(streams[:, :3])) == streams[:, :3].size


def test_the_transform_is_box_muller_from_the_centre_to_the_furthest_tail():
    generator, shape = np.random.default_rng(0), (4096, LANES)
    radial = (2.0 ** generator.uniform(-1, 38.99, shape)).astype(np.uint64)
    turn = generator.integers(2**23, size=shape, dtype=np.uint64)
    signs = generator.integers(2, size=(2, *shape), dtype=np.uint64)
    bits = signs[0] << 63 | (radial >> 8) << 32 | signs[1] << 31 | turn << 8 | radial & 0xFF
    angle = (turn + 0.5) * np.pi / 2**24
    radius = np.sqrt(-2 * np.log((radial + 0.5) / 2**39))
    exact = (1 - 2.0 * signs) * radius * [np.cos(angle), np.sin(angle)]
    assert np.abs(to_normals(bits) - exact).max() < 2e-6
    assert np.abs(exact).max() > 7.4


def test_the_extreme_bits_give_finite_normals():
    assert np.isfinite(to_normals(np.full((1, LANES), 2**64 - 1, np.uint64))).all()
    assert np.isfinite(to_normals(np.zeros((1, LANES), np.uint64))).all()


@pytest.mark.parametrize("batches", [32, pytest.param(2048, marks=pytest.mark.verify)])
def test_the_law_is_normal_out_to_five_deviations(batches):
    counts = histogram(batches)
    assert largest_surprise(counts) > 1e-3
    assert largest_surprise(counts, scale=1.003) < 1e-3


@pytest.mark.parametrize("axis", [0, 1, 2], ids=["steps", "paths", "sources"])
@pytest.mark.parametrize("power", [1, 2])
def test_neighbours_are_uncorrelated_and_so_are_their_squares(axis, power):
    values = np.moveaxis(normals_of(5, 512, 200, 4) ** power, axis, 0)
    for lag in (1, 2):
        first, second = values[:-lag].ravel(), values[lag:].ravel()
        bound = 4 / np.sqrt(first.size)
        assert abs(np.corrcoef(first, second)[0, 1]) < bound
        assert abs(np.corrcoef(first, second + 0.02 * first)[0, 1]) > bound


def test_exp_is_accurate_and_never_zero():
    @njit
    def apply(packs):
        for row in range(len(packs)):
            store(packs, row, exp(load(packs, row)))

    packs = rows(100)
    powers = np.linspace(-800, 700, packs.size).reshape(packs.shape)
    packs[:] = powers
    apply(packs)
    assert packs == pytest.approx(np.exp(powers.clip(-700)), rel=2e-13, abs=0)
