"""The cache may save time, and may never change a result or stop a run."""

import os
import stat
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuvmc
from gpuvmc import cache
from gpuvmc.executors.llvm import machine_code
from gpuvmc.graph.program import Program
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import constant, row, setting
from tests.support.checks import assert_identical
from tests.support.commands import ENVIRONMENT, run_python
from tests.support.tools import need_module

SMALL = {"walkers": 300, "steps": 40, "seed": 3}
on_posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")


@pytest.fixture
def folder(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GPUVMC_CACHE_DIR", str(tmp_path / "cache"))
        patch.delenv("GPUVMC_NO_CACHE", raising=False)
        yield tmp_path / "cache"


def run(system="quantum-dot", values=None, **options):
    machine_code._loaded.clear()
    return gpuvmc.run(system, values or {"alpha": [0.3, 0.5]}, **SMALL | options)


def without_the_cache(*arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GPUVMC_NO_CACHE", "1")
        return run(*arguments, **options)


def test_a_repeated_command_loads_neither_llvm_nor_the_probes(folder):
    need_module("llvmlite")
    script = """
import sys
from gpuvmc.cli.main import main
main("run quantum-dot alpha=0.4 --walkers 500 --steps 50".split())
heavy = ["llvmlite", "gpuvmc.ensemble.probing", "numpy.ma", "numpy.random", "scipy", "rich"]
print(*(name for name in heavy if name in sys.modules), file=sys.stderr)
"""
    environment = ENVIRONMENT | {"GPUVMC_CACHE_DIR": str(folder)}
    first, second = (run_python(script, env=environment).err.split() for _ in range(2))
    assert first[:2] == ["llvmlite", "gpuvmc.ensemble.probing"]
    assert second == ["llvmlite"] * (not machine_code.linker.CAN_LINK)


@pytest.mark.parametrize(
    ("system", "values"),
    [
        ("quantum-dot", {"alpha": [0.3, 0.5]}),
        ("electron-dot", {"alpha": 0.9}),
        (gpuvmc.System.from_formulas("x^2/2", "exp(-a*abs(x))", parameters={"a": 1}), {"a": 1}),
    ],
    ids=["written out", "determinants", "kink"],
)
def test_off_empty_and_filled_give_the_same_bits(folder, system, values):
    plain = without_the_cache(system, values)
    assert not folder.exists()
    assert_identical(plain, run(system, values))
    run(system, values, seed=4)
    kept = set(folder.iterdir())
    assert_identical(plain, again := run(system, values))
    assert again.metadata["versions"] == plain.metadata["versions"]
    assert kept and set(folder.iterdir()) == kept


def test_every_executor_reads_its_own_findings(folder, where):
    run()
    assert_identical(without_the_cache(**where), run(**where))
    assert_identical(without_the_cache(**where), run(**where))


@pytest.mark.parametrize(
    "change",
    [
        {"values": {"alpha": [0.3, 0.6]}},
        {"values": {"alpha": [0.3, 0.5], "lambda": 2}},
        {"precision": "float32"},
        {"sampler": "gaussian"},
        {"moves": "particle"},
        {"step_size": 0.3},
        {"target_acceptance": 0.3},
        {"walkers": 100},
    ],
    ids=str,
)
def test_what_was_kept_for_another_run_is_not_used(folder, change):
    run()
    assert_identical(without_the_cache(**change), run(**change))


def test_another_processor_has_entries_of_its_own(folder):
    need_module("llvmlite")
    run()
    kept = set(folder.iterdir())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gpuvmc.executors.base.hardware_identity", lambda: ["another"])
        run()
        assert len(set(folder.iterdir()) - kept) == 1
        patch.setenv("GPUVMC_VECTOR_BITS", "256")
        assert_identical(without_the_cache(), run())


def test_seeds_that_share_their_findings_are_independent(folder):
    """With no warm-up and one step, an energy is little more than where the pilots stood."""
    results = [
        run("oscillator", {"alpha": 0.3}, walkers=256, steps=1, warmup=0, seed=seed)
        for seed in range(100)
    ]
    energy, variance = 0.3 / 2 + 1 / (8 * 0.3), (1 - 4 * 0.3**2) ** 2 / (32 * 0.3**2)
    pulls = np.array([own.energy[0] - energy for own in results]) / np.sqrt(variance / 256)
    assert abs(pulls.mean()) < 0.4 and 0.75 < pulls.std() < 1.35


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def replace_by(make):
    return lambda path: (path.unlink(), make(path))


DAMAGE = {
    "a flipped bit": flip_a_bit,
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "empty": lambda path: path.write_bytes(b""),
    "another entry": lambda path: path.write_bytes(min(path.parent.iterdir()).read_bytes()),
    "a folder": replace_by(lambda path: path.mkdir()),
    "a pipe": replace_by(getattr(os, "mkfifo", lambda path: None)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_changes_nothing(folder, damage):
    first = run()
    for path in list(folder.iterdir()):
        DAMAGE[damage](path)
    assert_identical(first, run())
    assert all(path.suffix == ".gpuvmc" for path in folder.iterdir())


@pytest.mark.parametrize("failing", ["makedirs", "replace", "utime", "listdir"])
def test_a_folder_that_cannot_be_written_changes_nothing(folder, failing):
    def refuse(*arguments, **options):
        raise OSError(30, "Read-only file system")

    first = run()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, failing, refuse)
        assert_identical(first, run())
        assert run(values={"alpha": 0.7}).status[0] == "ok"
    assert all(path.suffix == ".gpuvmc" for path in folder.iterdir())


@on_posix
def test_it_is_private_and_distrusts_what_others_could_change(folder):
    (entry := cache.Entry("key")).write(b"code")
    (path,) = folder.iterdir()
    assert [stat.S_IMODE(own.stat().st_mode) for own in (folder, path)] == [0o700, 0o600]
    for own, mode in ((folder, 0o700), (path, 0o600)):
        assert entry.read() == b"code"
        own.chmod(mode | 0o020)
        assert entry.read() is None
        own.chmod(mode)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: path.stat().st_uid + 1)
        cache.Entry("another").write(b"code")
        assert entry.read() is None and list(folder.iterdir()) == [path]


@pytest.mark.parametrize("limit", [{"MOST_BYTES": 3 * 132}, {"MOST_ENTRIES": 3}], ids=str)
def test_what_was_used_longest_ago_goes_first_and_other_files_stay(folder, limit):
    entries = [cache.Entry(k) for k in range(4)]
    for k, entry in enumerate(entries[:3]):
        entry.write(bytes(100))
        os.utime(entry._path, (k, k))
    (folder / "thesis.tex").write_bytes(bytes(10**4))
    entries[0].read()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, *next(iter(limit.items())))
        entries[3].write(bytes(100))
    assert [entry.read() is not None for entry in entries] == [True, False, True, True]
    assert (folder / "thesis.tex").exists()


def test_an_edit_of_the_source_leaves_earlier_entries_unused(folder):
    cache.Entry("key").write(b"old")
    sources = [*cache._sources_in(gpuvmc.__path__[0])]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "_sources_in", lambda package: [*sources[1:], (sources[0][0], 0, 0)])
        cache.Entry("of either version").write(b"mixed")
        patch.setattr(cache, "_INSTALLATION", cache._installation())
        assert cache.Entry("key").read() is None
    assert len(sources) > 100 and len(list(folder.iterdir())) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's folders")
def test_where_it_is(monkeypatch):
    for name in ("GPUVMC_NO_CACHE", "GPUVMC_CACHE_DIR"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", "/somewhere")
    for named, parent in (("/else", "/else"), ("relative", "/somewhere/.cache")):
        monkeypatch.setenv("XDG_CACHE_HOME", named)
        assert cache.folder() == f"{parent}/gpuvmc"


def test_the_command_line_can_switch_it_off_and_doctor_names_it(folder, cli):
    assert cli("run oscillator alpha=0.45 --walkers 100 --steps 10 --no-cache").status == 0
    assert not folder.exists() and cache.folder() == str(folder)
    cache.Entry("key").write(b"code")
    assert str(folder) in cache.description() and "1 of" in cache.description()


def program_from(number, start, skipped, swapped, names):
    code, numbers = Trace(), row(names[0], length=9)
    total = code.variable(setting(names[1]))
    for k in code.each(range(start, 9), skipped):
        ends = [code.load(numbers, k), constant(number)]
        total.value += ends[swapped] / ends[not swapped]
    return Program(code.stage({row(names[2]): total.value}))


SHAPES = st.tuples(
    st.sampled_from([2, 2 + 1e-15]), st.integers(0, 1), st.sampled_from([(), (3,)]), st.booleans()
)


@given(SHAPES, SHAPES)
def test_a_programs_digest_tells_all_but_its_names(one, other):
    first, second = program_from(*one, "abc"), program_from(*other, "xyz")
    assert (first.digest == second.digest) == (one == other)
