import numpy as np
import pytest
from scipy import stats

from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, row
from gpuvmc.sampling.random import STATE, RandomStream, philox
from tests.support.launching import compute


def random_states(count):
    words = np.random.default_rng(1).integers(2**32, size=(4, count))
    return {word.data: values for word, values in zip(STATE, words, strict=True)}


def test_philox_gives_random123s_known_answers(make_executor):
    given = [
        [0] * 6,
        [0xFFFFFFFF] * 6,
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344, 0xA4093822, 0x299F31D0],
    ]
    words = [row(f"w{k}", Kind.WORD) for k in range(6)]
    rows = {word.data: column for word, column in zip(words, np.array(given).T, strict=True)}
    found = compute(make_executor("float64"), philox(words[:4], words[4:]), rows)
    assert np.transpose(found).tolist() == [
        [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8],
        [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ]


def test_xoshiro_gives_the_reference_sequence(make_executor):
    random = RandomStream(Trace())
    state = {word.data: np.array([k + 1]) for k, word in enumerate(STATE)}
    found = compute(make_executor("float64"), [random.word() for _ in range(6)], state)
    assert np.ravel(found).tolist() == [5, 12295, 25178119, 27286542, 39879690, 1140358681]


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_draws_have_their_distributions_and_are_uncorrelated(make_executor, precision):
    random, count = RandomStream(Trace()), 200_000
    draws = [random.uniform(), random.displacement(2), random.displacement(2)]
    draws += [random.normal(), random.normal()]
    found = compute(make_executor(precision), draws, random_states(count))
    laws = [stats.uniform(), *[stats.uniform(-2, 4)] * 2, *[stats.norm()] * 2]
    for numbers, law in zip(found, laws, strict=True):
        assert 1e-4 < stats.kstest(numbers, law.cdf).pvalue < 1 - 1e-4
    for moments in (found, np.square(found)):
        assert np.abs(np.corrcoef(moments) - np.eye(5)).max() < 4 / np.sqrt(count)


def test_displacements_are_exactly_symmetric(make_executor):
    random, word = RandomStream(Trace()), row("word", Kind.WORD)
    random.word = lambda: word
    draws = [random.displacement(1), random.displacement(1)]
    words = np.array([0, 1, 0x7FFFFFFF, 0x8000, 0x12345678], np.uint32)
    executor = make_executor("float64")
    one, other = (compute(executor, draws, {"word": w}) for w in (words, ~words))
    np.testing.assert_array_equal(one, np.negative(other))
