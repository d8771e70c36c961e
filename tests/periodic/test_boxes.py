"""Formulas, files and messages."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, tplquad

import gpuvmc
from gpuvmc import InputError, System
from gpuvmc.ansatz.periodic import BoxComposer
from gpuvmc.landscape.periodic import BoxLandscape
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.system import rewritten
from tests.support.checks import assert_kinetic_energy_by_finite_differences, codes
from tests.support.periodic import fermions, in_a_box
from tests.support.tools import PERIODIC, ROOT

TINY = {"walkers": 32, "steps": 64, "seed": 1}


@settings(max_examples=20)
@given(st.integers(1, 3), st.integers(2, 6), st.integers(0, 99))
def test_pairs_go_to_their_nearest_images(dimensions, particles, seed):
    random = np.random.default_rng(seed)
    sides, x = random.uniform(1, 3, dimensions), random.uniform(-20, 20, (particles, dimensions))
    system = in_a_box("sum_ij(r_ij + dx_ij^3) + r12", "1", list(sides), particles, dimensions)
    apart = (x[:, None] - x)[np.triu_indices(particles, 1)]
    apart -= sides * np.round(apart / sides)
    r = np.linalg.norm(apart, axis=1)
    assert system.local_energy(x) == pytest.approx(r.sum() + (apart[:, 0] ** 3).sum() + r[0])


@pytest.mark.parametrize("written_out", [True, False])
@pytest.mark.parametrize(
    "psi",
    [
        "exp(sum_ij(r_ij / (1 + r_ij)))",
        "exp(sum_i(sum_j(dx_ij * exp(-r_ij))^2) + sum_i(cos(2 * pi * y_i / box_y)))",
        "1 + r12 * r13 + r23",
    ],
)
def test_derivatives_hold_where_three_nearest_images_form_no_triangle(psi, written_out):
    system = rewritten(in_a_box("0", psi, [1.1, 0.9], 4, 2), written_out)
    assert_kinetic_energy_by_finite_differences(system)


def test_the_sides_have_names_unless_the_system_has_its_own():
    assert in_a_box("box + 10 * box_y", "1", [3, 2], 1, 2).local_energy([0, 0]) == 22
    own = in_a_box(
        "box + box_x + ewald", "1", ["2 * box", 9], 1, 2, constants={"box": 3, "ewald": 1}
    )
    assert own.local_energy([0, 0]) == 10
    open_space = System.from_formulas("box * r12", "1", particles=2, constants={"box": 2})
    assert open_space.local_energy([0, 5]) == 10


def test_a_system_keeps_its_shapes_when_it_is_sent_to_another_rank():
    system = in_a_box("ewald(1)", "1", [1, 1, "c"], 2, 3, constants={"c": 1})
    grid = make_grid(system, {"c": [2, 3]})
    assert pickle.loads(pickle.dumps(grid)).model.potential is grid.model.potential


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--potential 0 --psi 1 --box 0", "must be positive"),
        ("--potential 0 --psi 1 --box L L=2,-1", "values of L"),
        ("--potential 0 --psi 1 --box 1,2", "2 sides, but dimensions is 1"),
        ("--potential 0 --psi 1 --box x", "depends on position"),
        ("--potential 0 --psi 1 --box 1+t", "cannot change in time"),
        ("--potential 0 --psi 1 --box L", "'L' has no value"),
        ("--potential ewald(1) --psi 1 --dimensions 3", "needs a periodic box"),
        ("--potential ewald(1) --psi 1 --box 3", "dimensions = 3"),
        ("--potential ewald(x) --psi 1 --box 3 --dimensions 3", "cannot depend on position"),
        ("--potential ewald(1,2) --psi 1 --box 3 --dimensions 3", "accuracy"),
        ("--potential ewald(1) --psi 1 --box 1,1,50 --dimensions 3", "too flat or too long"),
        ("--potential 0 --psi exp(ewald(1)) --box 3 --dimensions 3", "only in V"),
        ("--potential 0 --psi 1 --box 3 --sampler direct", "not periodic"),
        ("--potential sum_i(ewald(1)) --psi 1 --box 3 --dimensions 3", "take it out of sum_i"),
        ("--potential cos(x/box) --psi 1", "give --box"),
        ("liquid-helium rho=0", "must be positive"),
        ("--potential 0 --psi 1 --dimensions 2 --box 2 5", "write --box 2,5"),
        ("helium --box 3", "cannot change the system"),
    ],
)
def test_bad_input_gets_one_line(cli, options, words):
    cli(f"run {options}").assert_refused(words)


def test_bad_files():
    text = fermions(2, 1, 3).text
    for changed, words in (
        (text.replace("box = 3", ""), "plane waves need a periodic box"),
        (text.replace("box = 3", 'box = "a"') + "[parameters]\na = 1", "variational parameter a"),
        (text.replace('"plane-waves"', '"plane-waves", omega = 1'), "no frequency"),
        (text.replace("box = 3", 'box = "3,5"').replace("ns = 1", "ns = 2"), "as a list"),
    ):
        with pytest.raises(InputError, match=words):
            System(changed)


def test_an_open_shell_says_which_waves_were_taken():
    (note,) = gpuvmc.run(fermions(4, 3, 5, spin=4), **TINY).metadata["notes"]
    assert "is open" in note and "cos(kx), sin(kx), cos(ky)" in note and "1 and 7" in note
    assert not gpuvmc.run(fermions(3, 2, [5, 4], spin=3), **TINY).metadata["notes"]
    with pytest.raises(InputError, match="changes with the shape"):
        gpuvmc.run(fermions(3, 2, '[5, "c"]', 3, more="[constants]\nc = 4"), {"c": [4, 6]})


@pytest.mark.parametrize(
    ("potential", "psi", "particles", "blamed"),
    [
        ("x^2", "1", 1, "V"),
        ("0", "exp(-x^2)", 1, "ψ"),
        ("sum_i(cos(1.01 * x_i))", "1", 7, "V"),
        ("sum_ij((x_i - x_j)^2)", "1", 6, "V"),
        ("sum_ij(abs(x_i - x_j) < 0.02)", "1", 8, "V"),
        ("exp(-1e4 * x^2)", "1", 1, "V"),
        ("0", "1 - exp(-1e3 * (x1 - x2)^2) / 2", 2, "ψ"),
        ("x(6)", "1", 6, "V"),
        ("0", "sin((x1 - x2) / 2)", 2, "ψ"),
    ],
)
def test_what_is_not_periodic_is_flagged(potential, psi, particles, blamed):
    warning, *_ = gpuvmc.run(in_a_box(potential, psi, "2 * pi", particles), **TINY).warnings[0]
    assert warning.code == "not-periodic" and warning.message.startswith(blamed)


def test_only_the_points_that_are_not_periodic_are_flagged():
    system = in_a_box("cos(k * x)", "exp(sin(x))", 6.283185, constants={"k": 1})
    assert codes(gpuvmc.run(system, {"k": [1, 1.5, 2]}, **TINY)) == [[], ["not-periodic"], []]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("optimize", {}),
        ("dmc", {}),
        ("solve", {"no_dmc": True}),
        ("evolve", {"time": 0.1, "frames": 1}),
    ],
)
def test_every_method_flags_it(method, options):
    potential = "cos(x) + x * t" if method == "evolve" else "cos(x) + x / 9"
    system = in_a_box(potential, "exp(a * cos(x))", "2 * pi", parameters={"a": -0.5})
    result = getattr(gpuvmc, method)(system, walkers=512, steps=200, seed=1, **options)
    assert "not-periodic" in codes(result)[0]


def test_what_cannot_be_sampled_in_time_or_by_diffusion_is_refused():
    with pytest.raises(InputError, match="slope at half the box"):
        gpuvmc.dmc(in_a_box("0", "exp(-r12^2)", 3, 2), **TINY)
    with pytest.raises(InputError, match="sets the size of the box"):
        gpuvmc.evolve(in_a_box("0", "1", "L", constants={"L": 2}), time=1, quench={"L": 3})


def test_solve_says_what_it_cannot_follow():
    with pytest.raises(InputError, match="walls that act on one particle"):
        gpuvmc.solve(in_a_box("where(cos(x) > 0, inf, 0)", None, "2 * pi"))
    for width, count in ((1, 0), (0.1, 1)):
        well = in_a_box(f"-exp((cos(x) + cos(y) - 2) / {width}^2)", None, "2 * pi", 1, 2)
        assert len(BoxComposer(BoxLandscape(make_grid(well, {})), np.ones(1, bool)).notes) == count


@pytest.mark.parametrize(
    "name", [*PERIODIC, ROOT / "data/examples/sutherland-ring.toml"], ids=["helium", "gas", "ring"]
)
def test_the_local_energy_can_be_printed(name):
    assert "dx_ij" in System.load(name).local_energy_formula()


def test_a_delta_beyond_half_the_ring_is_never_met():
    system = in_a_box("delta(r12 - 1.5)", "1", "L", 2, constants={"L": 6})
    assert gpuvmc.run(system, {"L": [6, 2.5]}, **TINY).energy == pytest.approx([1 / 3, 0])


def test_a_hard_core_or_a_constant_is_not_taken_for_a_tail():
    spheres = in_a_box("where(r12 < 1, inf, 0)", "max(0, r12 - 1)^2", 2.2, 2, 2)
    assert not any("ewald" in note for note in gpuvmc.run(spheres, **TINY).metadata["notes"])
    shifted = tail_of("sum_ij(exp(-r_ij^2)) + 0.1", 3, 1, 3)
    assert "only V's constant term, 0.1," in " ".join(str(shifted).split())


def test_hard_cores_that_do_not_fit_say_so():
    result = gpuvmc.run(in_a_box("0", "prod_ij(max(0, r_ij - 1))", 4, 5), **TINY)
    assert codes(result) == [["not-found"]] and "hard cores" in result.warnings[0][0].message


def tail_of(potential, box, dimensions=3, particles=6):
    return gpuvmc.run(in_a_box(potential, "1", box, particles, dimensions), **TINY)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("cut", ["where(r_ij < box / 2, {}, 0)", "(r_ij <= 2) * {}"])
def test_the_tail_beyond_a_cut_off(cut, dimensions):
    result = tail_of(f"sum_ij({cut.format('(-1 / (1 + r_ij^6))')})", 4, dimensions)
    sphere = [2, 2 * np.pi, 4 * np.pi][dimensions - 1]
    integral = sphere * quad(lambda r: -(r ** (dimensions - 1)) / (1 + r**6), 2, np.inf)[0]
    assert result.tail_correction.energy == pytest.approx(18 * integral / 4**dimensions)
    assert not result.tail_correction.is_included and "does not include it" in " ".join(
        str(result).split()
    )


@pytest.mark.slow
def test_a_quench_does_not_show_the_tail_of_the_force_before_it():
    system = in_a_box("g * exp(-r12^2)", "1", 3, 2, constants={"g": 1})
    assert gpuvmc.run(system, **TINY).tail_correction
    moved = gpuvmc.evolve(system, time=0.1, frames=1, quench={"g": 2}, walkers=512, seed=1)
    assert moved.tail_correction is None


def test_the_tail_beyond_the_nearest_images():
    def potential(x, y, z):
        return np.exp(-(x * x + y * y + z * z) / 4)

    inside = 8 * tplquad(potential, 0, 2, 0, 2.5, 0, 3)[0]
    result = tail_of("sum_ij(exp(-r_ij^2 / 4))", [4, 5, 6], particles=3)
    assert result.tail_correction.energy == pytest.approx(4.5 * ((4 * np.pi) ** 1.5 - inside) / 120)


@pytest.mark.parametrize(
    "potential", ["where(r_ij < 1, 5, 0)", "where(r_ij < 2, 5, 0)", "cos(pi * r_ij / 2)"]
)
def test_a_force_of_its_own_range_or_period_has_no_tail(potential):
    result = tail_of(f"sum_ij({potential})", 4, 1)
    assert result.tail_correction is None and not result.metadata["notes"]


def test_a_bare_coulomb_force_points_to_ewald():
    (note,) = tail_of("sum_ij(1 / r_ij)", 4).metadata["notes"]
    assert "ewald" in note
    with_ewald = tail_of("ewald(1)", 4)
    assert with_ewald.tail_correction is None and not with_ewald.metadata["notes"]


def test_a_box_on_the_command_line_is_saved_shown_drawn_and_repeated(cli):
    formulas = "--potential 'sum_ij(exp(-r_ij))' --psi 1 --particles 3 --dimensions 2"
    outcome = cli(
        f"run {formulas} --box 'L,max(L,5)' L=3,4 --walkers 64 --steps 50 -o a.npz --csv a.csv"
    )
    assert outcome.status == 0 and "periodic box of 3 to 4 × 5" in outcome.out
    assert "tail correction" in outcome.out
    result, points = gpuvmc.load("a.npz"), cli("show a.npz --json").json["points"]
    assert [own["box"] for own in points] == result.box.tolist() == [[3, 5], [4, 5]]
    assert [own["tail_correction"]["energy"] for own in points] == list(
        result.tail_correction.energy
    )
    assert result.densities["s_k"].places[:, 0] == pytest.approx(2 * np.pi / 5)
    assert cli("plot a.npz --draw g_r,s_k -o a.png --columns a.dat").status == 0
    with open("a.dat") as columns:
        assert "# k S(k) error" in columns.read()
    again = cli(result.command().removeprefix("gpuvmc ") + " --json").json["points"]
    assert [own["energy"] for own in again] == list(result.energy)
