"""An opened result with species or a box, and the options of diffusion."""

import gpuvmc
from tests.results.species import three_particles, with_species
from tests.support.driving import App, app_for, driven, field, press, until


@driven
async def test_species_share_a_chart_and_have_their_own_maps():
    app = App(with_species(three_particles()))
    async with app.run_test(size=(80, 24)) as pilot:
        await until(app, "per particle", "2 electron (mass 1), 1 Hole (mass 2.5), self-bound")
        await press(pilot, "4", "P(r), from the centre of mass", "● electron", "■ Hole")
        await until(app, "electron from the centre of mass")
        await press(pilot, "d", "P(r12)", "● electron–electron", "■ electron–Hole")
        await press(pilot, "d", "P(r), from", "samples")
        await press(pilot, "m", "Hole from the centre of mass")


@driven
async def test_a_box_shows_its_tail_correction_and_structure():
    system = gpuvmc.System.from_formulas("-exp(-r12^2)", "1", box=3, particles=2)
    app = App(gpuvmc.run(system, walkers=256, steps=100, seed=1))
    async with app.run_test(size=(80, 24)) as pilot:
        await until(app, "periodic box of side 3", "tail correction for V")
        await press(pilot, "4", "g(r)")
        await press(pilot, "d", "S(k)")


@driven
async def test_diffusion_takes_moves_but_no_sampler():
    app = app_for("helium", options={"moves": "particle", "sampler": "gaussian"})
    async with app.run_test(size=(80, 24)):
        field(app, ":method").editor.value = "dmc"
        await until(app, lambda: not field(app, "sampler").display)
        assert field(app, "moves").display and app.form.request.options["moves"] == "particle"
        assert app.form.request.check() == 1
