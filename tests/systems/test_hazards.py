"""A bad trial function is flagged, and a good one is not."""

import pytest

import gpuvmc
from tests.support.checks import assert_agrees, codes, system_of
from tests.support.tools import BUILT_IN

SMALL = {"walkers": 2000, "steps": 200, "seed": 1, "densities": "none"}
TRAP = "sum_i(r_i^2) / 2"


@pytest.mark.parametrize(
    ("potential", "psi", "shape", "expected"),
    [
        ("0", "where(abs(x) < 1, 1, 0)", (1, 1), ["kink"]),
        ("0", "max(0, 1 - x^2)", (1, 1), []),
        (TRAP, "abs(x) * exp(-0.4 * x^2)", (1, 1), []),
        (TRAP, "where(abs(x) < 1, exp(-x^2), exp(1 - 2 * abs(x)))", (1, 1), []),
        (f"{TRAP} + 1 / r12", f"exp(-{TRAP})", (2, 3), []),
        ("-1 / sqrt((x - 1)^2 + y^2)", "exp(-2 * sqrt((x - 1)^2 + y^2))", (1, 2), []),
        ("0", "1 / (1 + r)", (1, 3), ["not-normalisable"]),
        ("0", "exp(-x)", (1, 1), ["not-normalisable"]),
        ("0", "exp(-r12^2)", (2, 3), ["unbound"]),
        ("x1", "exp(-r12^2)", (2, 3), ["not-normalisable"]),
        ("0", "exp(-x^2) / x^2", (1, 1), ["not-normalisable"]),
        (TRAP, "(sin(x) / x)^4", (1, 1), []),
        (TRAP, "1 / (1 + x^2)^2", (1, 1), []),
        ("0", "exp(-(x - 10)^2) + exp(-(x + 10)^2)", (1, 1), ["slow-mixing"]),
        (TRAP, "exp(-x^2) + 0.2 * exp(-(x - 1000)^2)", (1, 1), ["slow-mixing"]),
    ],
)
def test_what_is_flagged(potential, psi, shape, expected):
    result = gpuvmc.run(system_of(potential, psi, *shape), **SMALL)
    (found,) = codes(result)
    assert expected or result.energy_estimators == ["local-energy"]
    assert [code for code in found if code not in ("r-hat", "too-short")] == expected


@pytest.mark.parametrize(
    ("potential", "psi", "shape", "estimator"),
    [
        (TRAP, "exp(-r)", (1, 1), "gradient"),
        (TRAP, "exp(-sqrt((x - 1)^2))", (1, 1), "gradient"),
        (TRAP, "exp(-r12 - r1^2 - r2^2)", (2, 1), "gradient"),
        (TRAP, "exp(-abs(x + y) - r^2)", (1, 3), "gradient"),
        (TRAP, "max(exp(-(x - 1.5)^2), exp(-(x + 1.5)^2))", (1, 1), "gradient"),
        (f"{TRAP} + 1 / r12", f"exp(-{TRAP} + 0.9 * r12 / (1 + r12))", (2, 2), "guided"),
        ("-1 / sqrt((x - 1)^2 + y^2)", "exp(-sqrt((x - 1)^2 + y^2))", (1, 2), "guided"),
    ],
)
def test_what_needs_another_estimator(potential, psi, shape, estimator):
    result = gpuvmc.run(system_of(potential, psi, *shape), **SMALL)
    assert (result.energy_estimators, codes(result)) == ([estimator], [[]])


def test_a_cusp_that_is_missed_by_a_hair_is_harmless_in_three_dimensions():
    """E_L = -α²/2 + (α - 1)/r passes through zero very near the nucleus."""
    alphas = [1 + 10 ** (-k / 20) for k in range(100, 180)]
    assert not any(codes(gpuvmc.run("hydrogen", {"alpha": alphas}, **SMALL)))


def test_a_flag_reaches_the_table_json_and_npz(cli):
    command = "run --potential x^2/2 --psi 'where(abs(x) < 3, exp(-x^2/2), 0)' --steps 100 -o k.npz"
    outcome = cli(command)
    assert "!1 kink" in outcome.out and "kink" in outcome.err
    (point,) = cli("show k.npz --json").json["points"]
    assert (
        point["energy"] == pytest.approx(0.5, abs=0.01) and point["warnings"][0]["code"] == "kink"
    )


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_systems_are_quiet_and_take_the_usual_path(name, size):
    result = gpuvmc.run(name, **size({"walkers": 500, "steps": 100}, {}), seed=1)
    assert not any(codes(result)) and set(result.energy_estimators) == {"local-energy"}


def test_a_system_far_from_the_origin_is_right_or_flagged():
    def run(centre, **options):
        shifted = f"((x - {centre})^2 + (y + {centre / 3})^2)"
        return gpuvmc.run(
            system_of(f"{shifted} / 2", f"exp(-0.4 * {shifted})", 1, 2), **SMALL | options
        )

    for result in (run(1e3), run(1e6), run(1e3, precision="float32")):
        assert_agrees(result.energy, result.error, 1.025, 2e-3)
        assert codes(result) == [[]]
    assert "coarse" in codes(run(1e6, precision="float32"))[0]
