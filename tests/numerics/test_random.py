import numba
import numpy as np
import pytest
from scipy import stats

from swarm.numerics.random import Address, derive_key, fill_normals, fill_uniforms, fill_words, threefry


@numba.njit
def block(key, counter):
    return threefry(key, counter)


@numba.njit
def fill(address, words, normals, uniforms):
    fill_words(address, words)
    fill_normals(words, normals)
    fill_uniforms(words, uniforms)


def draws(count, seed=0, filter=0, time=0, purpose=0):
    normals, uniforms = np.empty((2, count), np.float32)
    fill(Address(derive_key(seed), filter, time, purpose), np.empty(count, np.uint32), normals, uniforms)
    return normals.astype(float), uniforms.astype(float)


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0,) * 4, (0,) * 4, (0x531C7E4F, 0x39491EE5, 0x2C855A92, 0x3D6ABF9A)),
        ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 4, (0xC4189358, 0x1C9CC83A, 0xD5881C67, 0x6A0A89E0)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0, 0x082EFA98, 0xEC4E6C89),
            (0x4AA71D8F, 0x734738C2, 0x431FC6A8, 0xAE6DEBF1),
        ),
    ],
)
def test_threefry_gives_the_known_answers_of_random123(counter, key, expected):
    assert block(key, counter) == expected


def test_normals_have_the_right_body_and_tails():
    normals, uniforms = draws(2**23)
    assert stats.kstest(normals[::16], "norm").pvalue > 1e-3
    assert stats.kstest(uniforms[::16], "uniform").pvalue > 1e-3
    assert 0 < uniforms.min() < uniforms.max() < 1
    for bound in (2, 3, 4, 4.5):
        expected = len(normals) * stats.norm.sf(bound)
        for side in (normals, -normals):
            assert abs((side > bound).sum() - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("part", ["seed", "filter", "time", "purpose"])
def test_neighbouring_addresses_are_independent(part):
    first, second = draws(2**18)[0], draws(2**18, **{part: 1})[0]
    for power in (1, 2):
        assert abs(np.corrcoef(first**power, second**power)[0, 1]) < 4 / np.sqrt(len(first))


def test_normals_that_share_a_counter_are_independent():
    quarters = draws(2**20)[0].reshape(4, -1)
    for power in (1, 2):
        assert np.abs(np.corrcoef(quarters**power) - np.eye(4)).max() < 4 / np.sqrt(quarters.shape[1])
