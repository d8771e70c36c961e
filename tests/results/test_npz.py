import io
import json
import os

import numpy as np
import pytest

import gpuvmc
from tests.support.checks import assert_identical


@pytest.fixture(scope="module")
def result():
    return gpuvmc.run(
        "quantum-dot", {"alpha": [0.3, 0.4], "omega": [0, 1]}, walkers=300, steps=50, seed=1
    )


@pytest.fixture
def saved(result, tmp_path):
    result.save(tmp_path / "dot.npz")
    return tmp_path / "dot.npz"


def rewritten(path, **changes):
    with np.load(path) as file:
        arrays = {key: array for key, array in (dict(file) | changes).items() if array is not None}
    np.savez(path, **arrays)
    return path


def test_a_result_comes_back_whole(result, saved):
    loaded = gpuvmc.load(saved)
    assert_identical(result, loaded)
    assert (str(loaded), loaded.to_json()) == (str(result), result.to_json())
    assert loaded.metadata == result.metadata


def test_numpy_alone_opens_it(saved):
    with np.load(saved, allow_pickle=False) as file:
        assert file["format_version"] == 1
        assert file["names"].tolist() == ["alpha", "lambda", "omega"]
        assert file["status"].tolist() == ["failed", "failed", "ok", "ok"]
        assert json.loads(str(file["metadata"]))["warnings"][0][0]["code"] == "not-normalisable"
        for name in ("r", "r12"):
            area = file[f"density_{name}"] * np.diff(file[f"edges_{name}"])
            np.testing.assert_allclose(area.sum(axis=1), [np.nan, np.nan, 1, 1])


def test_the_metadata_is_enough_to_repeat_the_run(saved):
    loaded = gpuvmc.load(saved)
    values = {name: np.unique(loaded.column(name)) for name in loaded.names}
    assert_identical(loaded, gpuvmc.run(loaded.system, values, **loaded.metadata["settings"]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format_version": 2}, "newer format 2"),
        ({"format_version": None}, "not a gpuvmc result"),
        ({"energy": None}, "damaged"),
        ({"energy": np.zeros(3)}, "damaged"),
        ({"energy": np.array([{}] * 4)}, "damaged"),
        ({"metadata": "{}"}, "damaged"),
        ({"metadata": "[1"}, "damaged"),
        ({"names": ["=1+1", "b", "c"]}, "damaged"),
    ],
)
def test_wrong_content_is_named(saved, changes, words):
    with pytest.raises(gpuvmc.InputError, match=words):
        gpuvmc.load(rewritten(saved, **changes))


def test_foreign_files_are_named(tmp_path):
    np.save(array := io.BytesIO(), np.zeros(3))
    for data in (b"alpha,energy\n", array.getvalue()):
        (tmp_path / "other.npz").write_bytes(data)
        with pytest.raises(gpuvmc.InputError, match="not a gpuvmc result"):
            gpuvmc.load(tmp_path / "other.npz")


def test_damaged_bytes_are_never_read_as_other_numbers(result, saved):
    data, random, refused = saved.read_bytes(), np.random.default_rng(1), 0
    places = [
        *random.integers(len(data), size=60),
        *range(0, 400, 7),
        *range(len(data) - 3000, len(data), 13),
    ]
    damaged = [data[:k] + bytes([data[k] ^ 0x41]) + data[k + 1 :] for k in places]
    for variant in [*damaged, data[:-9], data[:100], b""]:
        saved.write_bytes(variant)
        try:
            assert_identical(gpuvmc.load(saved), result)
        except gpuvmc.InputError:
            refused += 1
    assert refused > 100


def test_a_failed_write_leaves_the_old_file_and_no_litter(result, saved, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(gpuvmc.OutputError, match="No space left"):
        result.save_csv(saved)
    assert saved.read_bytes() == before and os.listdir(saved.parent) == ["dot.npz"]


def test_a_link_stays_a_link(result, saved):
    (link := saved.with_name("link.csv")).symlink_to(saved)
    result.save_csv(link)
    assert link.is_symlink() and saved.read_text().startswith("alpha,")
