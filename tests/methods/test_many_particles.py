"""Whole runs of many particles, of species and of self-bound systems, against known energies."""

import sys

import numpy as np
import pytest
from scipy import stats

import gpuvmc
from gpuvmc import InputError, System
from gpuvmc.ensemble.probing import probe
from gpuvmc.sampling.samplers import SAMPLERS
from tests.support.checks import (
    assert_agrees,
    assert_calibrated,
    assert_identical,
    codes,
    system_of,
)
from tests.support.commands import run_python
from tests.support.many_body import springs, system_of_kind

pytestmark = pytest.mark.slow
statistical, full_only = pytest.mark.statistical, pytest.mark.full_only
MIXED = {"counts": [20, 1, 9], "masses": [1, 7, 0.4]}
SMALL = {"walkers": 256, "steps": 300, "seed": 1}


def assert_right_and_quiet(result, energy, largest_error, rounding=1e-12):
    assert_agrees(result.energy, result.error, energy, largest_error, rounding)
    assert not any(codes(result))


def coulomb(species, psi, **parameters):
    tables = {
        name: dict(zip(("count", "mass", "charge"), own, strict=True))
        for name, own in species.items()
    }
    return System.from_formulas(
        "sum_ij(charge_i * charge_j / r_ij)",
        psi,
        species=tables,
        parameters=parameters,
        dimensions=3,
    )


POSITRONIUM = coulomb({"electron": (1, 1, -1), "positron": (1, 1, 1)}, "exp(-a * r12)", a=0.4)


@statistical
@pytest.mark.parametrize(
    "shape",
    [
        {"counts": [2]},
        {"counts": [30]},
        {"counts": [30], "trap": 0},
        {"counts": [1, 1], "masses": [1, 1836]},
        MIXED,
        MIXED | {"trap": 0},
        {"counts": [200]},
        pytest.param({"counts": [150, 50], "masses": [1, 4], "dimensions": 1}, marks=full_only),
        pytest.param({"counts": [1000], "dimensions": 2}, marks=full_only),
    ],
    ids=str,
)
def test_springs_match_their_normal_modes(shape, size):
    system, energy, _ = springs(**shape)
    quick = SMALL if sum(shape["counts"]) < 99 else {"seed": 1}
    result = gpuvmc.run(system, **size(quick, {"seed": 1, "target_error": 4e-4 * energy}))
    assert_right_and_quiet(result, energy, size(5e-3, 5e-4) * energy)
    assert result.self_bound == (shape.get("trap") == 0)


@statistical
@pytest.mark.parametrize("trap", [0, 1])
@pytest.mark.parametrize(
    ("sampler", "moves"), [("langevin", "all"), ("langevin", "particle"), ("direct", "auto")]
)
def test_other_samplers_on_a_mixture(sampler, moves, trap):
    system, energy, _ = springs([5, 3], [1, 3], 2, trap)
    result = gpuvmc.run(system, sampler=sampler, moves=moves, densities="none", **SMALL)
    assert_right_and_quiet(result, energy, 3e-3 * energy)


@statistical
@pytest.mark.parametrize("sampler", [pytest.param(name, marks=full_only) for name in SAMPLERS])
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_every_sampler_with_200_particles(sampler, precision):
    system, energy, _ = springs([200])
    result = gpuvmc.run(system, sampler=sampler, precision=precision, steps=1500, seed=1)
    assert_right_and_quiet(result, energy, 5e-4 * energy)


@statistical
def test_whole_runs_with_loops_on_every_executor(where):
    system, energy, _ = springs([5], dimensions=1)
    assert_right_and_quiet(gpuvmc.run(system, walkers=64, steps=300, seed=1, **where), energy, 0.03)


@statistical
@full_only
@pytest.mark.parametrize("particles", [30, 400])
def test_error_bars_with_few_walker_groups(particles):
    widths = np.linspace(0.35, 0.45, 100 if particles < 99 else 40)
    energies = [springs([particles], dimensions=2, a=a)[1] for a in widths]
    result = gpuvmc.run(
        springs([particles], dimensions=2)[0], {"a": widths}, walkers=32, steps=256, seed=1
    )
    assert_calibrated(result.energy, result.error, energies)
    assert not any(codes(result))


@statistical
def test_the_direct_sampler_tells_a_few_particles_apart_by_number():
    crystal = "sum_i((x_i - i)^2)"
    result = gpuvmc.run(
        system_of(f"{crystal} / 2", f"exp(-0.4 * {crystal})", 6), sampler="direct", **SMALL
    )
    assert_right_and_quiet(result, 6 * 0.5125, 3e-3)


@statistical
def test_a_hundred_hard_spheres(size):
    result = gpuvmc.run("trapped-bosons", {"particles": 100}, seed=1, **size({}, {"steps": 4000}))
    assert_right_and_quiet(result, 266.37, size(0.03, 0.01), rounding=2 * 0.02)


@statistical
def test_dense_hard_rods_find_their_way_into_a_box():
    """Forty rods fill half of it. This ψ is no eigenstate, so its energy is only above theirs."""
    psi = "prod_i(max(0, x_i * (40 - x_i))) * prod_ij(max(0, 1 - 0.25 / r_ij^2))"
    result = gpuvmc.run(system_of("0", psi, 40), walkers=64, steps=100, seed=1, densities="none")
    exact = np.sum((np.pi * np.arange(1, 41) / (40 - 39 * 0.5)) ** 2) / 2
    assert result.status[0] == "ok" and exact < result.energy[0] < 3 * exact


@statistical
def test_a_crowd_far_from_the_origin():
    well = "sum_i((x_i - 1000)^2 + 100 * y_i^2)"
    psi = "exp(-0.4 * sum_i((x_i - 1000)^2 + 10 * y_i^2))"
    assert_right_and_quiet(
        gpuvmc.run(system_of(f"{well} / 2", psi, 30, 2), **SMALL), 30 * 11 * 0.5125, 0.2
    )


@statistical
def test_calogero_particles_have_no_variance():
    system = system_of(
        "sum_i(x_i^2) / 2 + sum_ij(2 / r_ij^2)", "exp(-sum_i(x_i^2) / 2) * prod_ij(r_ij^2)", 25
    )
    result = gpuvmc.run(system, walkers=32, steps=50, seed=1)
    assert result.energy[0] == pytest.approx(25 / 2 + 25 * 24, rel=1e-10)


@statistical
def test_each_species_has_its_densities():
    """Each coordinate has the variance 1/(4 a m) = 0.625/m."""
    system, _, _ = springs([6, 3], [1, 4], 1, k=0)
    densities = gpuvmc.run(system, walkers=4096, steps=64, seed=1).densities
    for name, law in {
        "x.s0": stats.norm(0, 0.625**0.5),
        "x.s1": stats.norm(0, 0.625**0.5 / 2),
        "r.s1": stats.halfnorm(0, 0.625**0.5 / 2),
        "r12.s0.s0": stats.halfnorm(0, 1.25**0.5),
        "r12.s0.s1": stats.halfnorm(0, (0.625 * 1.25) ** 0.5),
        "r12.s1.s1": stats.halfnorm(0, 1.25**0.5 / 2),
    }.items():
        edges = densities[name].edges[0][0]
        sampled = np.cumsum(densities[name].values[0] * np.diff(edges))
        assert np.abs(sampled - law.cdf(edges[1:])).max() < 2 / np.sqrt(4096 * 3), name


@statistical
def test_positronium():
    result = gpuvmc.run(POSITRONIUM, {"a": [0.4, 0.5]}, seed=1)
    assert_right_and_quiet(result, [0.16 - 0.4, -0.25], 2e-4)
    radius = result.densities["r.electron"]
    middles = (radius.edges[0][1, 1:] + radius.edges[0][1, :-1]) / 2
    assert np.average(middles, weights=radius.values[1]) == pytest.approx(1.5, rel=0.01)
    best = gpuvmc.optimize(POSITRONIUM, **SMALL)
    assert (best.energy[0], best.column("a")[0]) == pytest.approx((-0.25, 0.5), abs=1e-7)
    assert_right_and_quiet(gpuvmc.dmc(POSITRONIUM, walkers=1024, steps=3000, seed=1), -0.25, 1e-3)


@statistical
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_stiff_bond(seed):
    """ψ is a shell a hundred times thinner than it is wide."""
    bond = system_of("-exp(-(r12 - 7)^2 / 0.02)", "exp(-90 * (r12 - 7)^2)", 2, 3, "mass = 1000")
    s = np.linspace(-1, 1, 4001)
    weights = ((7 + s) * np.exp(-90 * s**2)) ** 2
    energy = np.average((180 * s) ** 2 / 1000 - np.exp(-(s**2) / 0.02), weights=weights)
    assert_right_and_quiet(gpuvmc.run(bond, walkers=128, steps=1000, seed=seed), energy, 2e-4)


@statistical
@pytest.mark.parametrize("method", ["sr", "golden"])
def test_optimising_many_particles(method):
    system, _, exact = springs([12], dimensions=2, a=0.5 if method == "golden" else 0.4)
    vary = "b" if method == "golden" else None
    result = gpuvmc.optimize(system, method=method, vary=vary, **SMALL)
    assert result.energy[0] == pytest.approx(exact, rel=1e-5) and codes(result) == [[]]
    assert result.column("b")[0] == pytest.approx((13**0.5 - 1) / 24, rel=2e-3)


@statistical
@pytest.mark.parametrize(
    ("shape", "moves"),
    [
        ({"counts": [4, 2], "masses": [1, 3], "dimensions": 2}, "particle"),
        ({"counts": [6], "trap": 0}, "all"),
        pytest.param({"counts": [30]}, "particle", marks=full_only),
    ],
    ids=str,
)
def test_diffusion_of_springs(shape, moves, size):
    system, variational, exact = springs(**shape, a=0.47, b=0.9)
    result = gpuvmc.dmc(system, moves=moves, seed=1, **size({"walkers": 1024, "steps": 1500}, {}))
    assert_right_and_quiet(result, exact, (variational - exact) / 4)


@statistical
@full_only
def test_diffusion_of_a_hundred_hard_spheres():
    """The usual ψ lies 0.4 above the best one, and diffusion must bring both to one energy."""
    best = gpuvmc.optimize("trapped-bosons", {"particles": 100}, seed=1)
    guided = gpuvmc.dmc(best, seed=1)
    usual = gpuvmc.dmc("trapped-bosons", {"particles": 100}, seed=1)
    assert guided.energy[0] < best.energy[0] < usual.vmc.mean[0] - 0.3
    assert_agrees(usual.energy, np.hypot(usual.error, guided.error), guided.energy, 0.04)
    assert codes(usual) == codes(guided) == [[]]


@statistical
@full_only
def test_diffusion_keeps_to_the_nodes_of_a_product():
    """Free fermions on a line, whose nodes are exact."""
    system = system_of("sum_i(x_i^2) / 2", "exp(-0.45 * sum_i(x_i^2)) * prod_ij(x_i - x_j)", 6)
    result = gpuvmc.dmc(system, seed=1)
    assert_agrees(result.energy, result.error, 18, 0.01)
    assert result.metadata["fixed_node"] and result.metadata["statistics"] == "fermion"


@statistical
def test_a_muonic_molecule(size):
    """dtμ, whose nuclei are not so heavy that they could be held fixed."""
    species = {"d": (1, 3670.481, 1), "t": (1, 5496.918, 1), "mu": (1, 206.7686, -1)}
    bonds = "exp(-a * r13 - b * r23) + exp(-b * r13 - a * r23)"
    molecule = coulomb(species, f"({bonds}) * exp(-1e4 * c * (r12 - 0.012)^2)", a=200, b=30, c=1.5)
    best = gpuvmc.optimize(molecule, **SMALL)
    result = gpuvmc.dmc(best, seed=1, **size({"walkers": 2048, "steps": 3000}, {}))
    assert_right_and_quiet(result, -111.364511, size(0.15, 0.025))


@statistical
@full_only
def test_the_positronium_ion():
    assert_right_and_quiet(gpuvmc.dmc("positronium-ion", seed=1), -0.26200507, 1e-4)


@statistical
@full_only
@pytest.mark.parametrize(
    ("atoms", "energy", "error"),
    [(3, -0.0393, 4e-4), (4, -0.1331, 9e-4), (10, -0.835, 3e-3), (20, -1.630, 5e-3)],
)
def test_helium_clusters(atoms, energy, error):
    """The energies per atom are from short runs of an independent diffusion code."""
    result = gpuvmc.dmc("helium-cluster", {"particles": atoms}, seed=1)
    mean, own = result.per_particle
    assert_agrees(mean, np.hypot(own, error), energy, 1.5 * error)
    assert codes(result) == [[]]


@pytest.mark.parametrize(
    ("potential", "psi", "method", "expected"),
    [
        ("1 / r12", "exp(-a * r12)", "run", ["unbound"]),
        ("-1 / r12", "exp(-3 * a * r12)", "run", []),  # a poor ψ, whose energy is positive
        ("r12^2", "exp(-a * r12^2)", "run", []),
        ("0", "max(0, 1 - a * r12^2)", "run", []),
        ("-1 / r12", "1 / (a + r12)", "run", ["not-normalisable", "unbound"]),
        ("-exp(-r12^2)", "exp(-sqrt(1 + a * r12^2))", "dmc", ["unbound"]),
    ],
)
def test_what_falls_apart(potential, psi, method, expected):
    system = system_of(potential, psi, 2, 3, "[parameters]\na = 0.5")
    (found,) = codes(getattr(gpuvmc, method)(system, walkers=512, steps=500, seed=1))
    assert [code for code in found if method == "run" or code == "unbound"] == expected


@statistical
@pytest.mark.parametrize("method", [gpuvmc.optimize, gpuvmc.dmc])
@pytest.mark.parametrize(("charge", "sheds"), [(0.7, True), (1.3, False)])
def test_an_ion_that_sheds_an_electron(method, charge, sheds):
    """Two electrons need a charge of 0.911 or more."""
    psi = "exp(-a * sum_ij(r_ij, electron, nucleus) + r12 / (2 + r12))"
    ion = coulomb({"electron": (2, 1, -1), "nucleus": (1, 1836, charge)}, psi, a=charge - 0.1)
    assert ("unbound" in codes(method(ion, walkers=512, steps=1000, seed=1))[0]) == sheds


@statistical
def test_two_dimers_that_repel_each_other_fall_apart():
    """Each has the energy -4, so the whole lies far below four free particles in either case."""
    dimers = gpuvmc.System.from_formulas(
        "sum_ij(where(pair_i == pair_j, -6 / cosh(dx_ij)^2, U * exp(-dx_ij^2)))",
        "exp(-a * sqrt(16 + (x1 + x2 - x3 - x4)^2)) / (cosh(x1 - x2) * cosh(x3 - x4))^2",
        species={"left": {"count": 2, "pair": 1}, "right": {"count": 2, "pair": 2}},
        constants={"U": 0.3, "a": 0.25},
    )
    result = gpuvmc.dmc(dimers, {"U": [0.3, -0.3]}, walkers=256, steps=500, seed=1)
    assert ["unbound" in own for own in codes(result)] == [True, False]
    assert "unbound" in codes(gpuvmc.run(dimers, {"a": 0}, walkers=64, steps=50, seed=1))[0]


def test_stiff_clusters_fall_apart_only_without_their_tie():
    inner = "(sum_ij(dx_ij^2, a) + sum_ij(dx_ij^2, b)) / 20"
    tie = "(sum_i(x_i, a) - sum_i(x_i, b))^2 / 40"
    clusters = System.from_formulas(
        f"1e8 * {inner} + {tie}",
        f"exp(-9999 * {inner} - w * {tie})",
        species={"a": {"count": 10}, "b": {"count": 10}},
        parameters={"w": 0.05},
    )
    tied, free = codes(gpuvmc.run(clusters, {"w": [0.05, 0]}, walkers=64, steps=100, seed=1))
    assert "slow-mixing" in tied and "unbound" not in tied and "unbound" in free


@statistical
@pytest.mark.parametrize(
    ("psi", "particles", "dimensions", "each"),
    [
        ("max(0, x_i*(1 - x_i)) * max(0, y_i*(1 - y_i)) * max(0, z_i*(1 - z_i))", 6, 3, 15),
        ("max(0, (x_i - 4) * (6 - x_i))^2", 10, 1, 1.5),
    ],
    ids=["cube", "far-from-the-origin"],
)
def test_many_particles_find_their_box(psi, particles, dimensions, each):
    box = system_of("0", f"prod_i({psi})", particles, dimensions)
    result = gpuvmc.run(box, walkers=128, steps=1000, seed=1)
    assert_agrees(result.energy / particles, result.error / particles, each, 0.005 * each)


@pytest.mark.parametrize(("moves", "taken"), [("auto", "all"), ("particle", "particle")])
def test_diffusion_moves_a_few_unlike_particles_together(moves, taken):
    result = gpuvmc.dmc(POSITRONIUM, moves=moves, walkers=64, steps=20, warmup=20, seed=1)
    assert result.metadata["settings"]["moves"] == taken
    assert result.arguments()[1].get("moves", "auto") == moves


def test_threads_change_no_bit_of_many_particles():
    def run(threads):
        return gpuvmc.run(
            "trapped-bosons", {"particles": 21}, walkers=45, steps=40, seed=1, threads=threads
        )

    assert_identical(run(1), run(3))


def test_a_run_can_be_stopped_during_the_probes(monkeypatch):
    monkeypatch.setattr("gpuvmc.ensemble.pacer._REPORT_SECONDS", 0)
    stages = []

    def watched(*arguments):
        stages.append("begun")
        probe(*arguments)
        stages.append("ended")

    monkeypatch.setattr("gpuvmc.ensemble.pilots.probe", watched)
    result = gpuvmc.run("trapped-bosons", progress=lambda now: stages and now.stop(), **SMALL)
    assert stages == ["begun"] and codes(result) == [["stopped"]]


def test_what_is_too_large_is_refused_with_what_would_fit(cli):
    cli("run trapped-bosons particles=1001").assert_refused("at most 1000")
    cli("dmc trapped-bosons particles=1000 --walkers 1e9").assert_refused(
        "GB", "at most", "--walkers"
    )
    deep = "exp(-sum_i(r_i^2 + sqrt(sum_j(r_ij * sum_i(1 / (1 + r_ij^2))^2))))"
    with pytest.raises(InputError, match=r"nest so deep.*at most (\d+) particles") as caught:
        gpuvmc.check("run", system_of("0", deep, 1000, 3))
    fitting = int(str(caught.value).split()[-2])
    assert fitting > 100 and gpuvmc.check("run", system_of("0", deep, fitting, 3)) == 1
    assert gpuvmc.check("run", system_of_kind("three-body", 1000)) == 1


@full_only
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_thousand_walkers_of_a_thousand_particles_fit_in_a_gigabyte():
    outcome = run_python(
        "import gpuvmc\n"
        "gpuvmc.run('trapped-bosons', {'particles': 1000}, walkers=1000, steps=2, warmup=1)\n"
        "print(open('/proc/self/status').read().partition('VmHWM:')[2].split()[0])"
    )
    print(outcome.out)
    assert int(outcome.out) * 1024 < 1e9
