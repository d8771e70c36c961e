"""gpuvmc in a real Jupyter kernel, and the forms in which a notebook shows its objects."""

import base64
import re
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

import gpuvmc
from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.notation.reading import Readings
from gpuvmc.formula.notation.typesetting import latex_of
from gpuvmc.formula.syntax import Source
from gpuvmc.results.export import as_csv
from tests.support.checks import system_of
from tests.support.tools import ROOT, need_module

SMALL = {"walkers": 300, "steps": 50, "seed": 1, "kernel": "array"}


def executed(cells, **hooks):
    need_module("nbclient")
    import nbclient
    import nbformat

    if isinstance(cells, list):
        notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    else:
        notebook = nbformat.read(cells, 4)
    client = nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": ROOT}})
    for name, hook in hooks.items():
        setattr(client, name, hook(client, getattr(client, name)))
    return [cell.outputs for cell in client.execute().cells if cell.cell_type == "code"]


def shown(outputs, kind):
    return [own.data[kind] for own in outputs if own.get("data", {}).get(kind)]


@pytest.mark.slow
def test_the_example_goes_from_a_potential_to_its_plotted_ground_state():
    system, table, *others = cells = executed(ROOT / "docs/notebook.ipynb")
    assert r"\left(x^{2} - b^{2}\right)^{2}" in shown(system, "text/latex")[0]
    (markup,) = shown(table, "text/html")  # so the bar has gone
    x, h = np.linspace(-4, 4, 801, retstep=True)
    hopping = (2 * np.eye(801) - np.eye(801, k=1) - np.eye(801, k=-1)) / (2 * h * h)
    exact = np.linalg.eigvalsh(hopping + np.diag((x**2 - 1.69) ** 2 + 0.1 * x))[0]
    assert float(re.findall(r"<td>([\d.]+)\(", markup)[1]) == pytest.approx(exact, abs=2e-4)
    pictures = [shown(outputs, "image/png") for outputs in others]
    assert list(map(len, pictures)) == [1, 1, 0, 1]
    assert base64.b64decode(pictures[0][0]).startswith(b"\x89PNG")
    assert [own for outputs in cells for own in outputs if own.output_type == "stream"] == []


@pytest.mark.slow
def test_an_interrupt_returns_what_was_gathered_and_figures_show_once():
    bars = []

    def interrupting(client, process):
        def hook(message, *arguments):
            markup = message["content"].get("data", {}).get("text/html", "")
            if re.search("<progress value.*> sampling.*samples/s", markup):
                bars.append(markup)
                if len(bars) == 3:
                    client.km.provisioner.process.send_signal(2)
            return process(message, *arguments)

        return hook

    cells = [
        "import gpuvmc, signal\nbefore = signal.getsignal(2)",
        "r = gpuvmc.run('hydrogen', {'alpha': 1.2}, steps=1e12, seed=1)",
        "print(r.status[0], r.warnings[0][0].code, abs(r.energy[0] + 0.48) < 5 * r.error[0] < 0.01,"
        " signal.getsignal(2) is before)",
        "for _ in range(2):\n    figure = gpuvmc.plot(r)",
        "import matplotlib.pyplot as plt\nplt.plot([1, 2])\ngpuvmc.plot(r)",
    ]
    _, run, said, loop, beside = executed(cells, process_message=interrupting)
    assert said[0].text == "partial stopped True True\n" and not shown(run, "text/html")
    assert len(shown(loop, "image/png")) == len(shown(beside, "image/png")) == 2


def test_to_pandas_is_the_csv_and_says_what_it_needs(monkeypatch, tmp_path):
    need_module("pandas")
    import pandas

    system = system_of("energy * x^2", "exp(-x^2)", more="[constants]\nenergy = 1")
    result = gpuvmc.run(system, {"energy": [1, 3]}, **SMALL)
    (tmp_path / "a.csv").write_text(as_csv(result))
    frame, read = result.to_pandas(), pandas.read_csv(tmp_path / "a.csv")
    assert list(frame) == list(read) and list(frame["energy_"]) == [1, 3]
    np.testing.assert_allclose(
        frame.select_dtypes("number"), read[list(frame.select_dtypes("number"))]
    )
    frame.loc[0, "energy"] = 0
    assert result.energy[0] != 0
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(gpuvmc.GpuvmcError, match="pip install pandas") as caught:
        result.to_pandas()
    assert isinstance(caught.value, ImportError)


def test_html_and_latex_keep_users_text_as_text():
    title = r"<img src=x> $\alpha$ \(a\) &amp;"
    system = system_of("x^2", "exp(-x^2)", more=f"title = '{title}'\n[units]\nenergy = '<b>'")
    texts, tags, parser = [], set(), HTMLParser()
    parser.handle_data, parser.handle_starttag = texts.append, lambda tag, _: tags.add(tag)
    parser.feed(gpuvmc.run(system, **SMALL)._repr_html_())
    assert title in "".join(texts) and not tags & {"img", "b"}
    assert all(len(text) == 1 for text in texts if set(text) & set("$\\"))
    assert "img" not in system._repr_latex_() and "V &= x^{2}" in system._repr_latex_()


@pytest.mark.parametrize("name", gpuvmc.built_in_systems())
def test_the_built_in_systems_are_valid_mathematics(name):
    text = gpuvmc.System.load(name)._repr_latex_().strip("$")
    parts = re.split(r"\\(?:begin|end)\{(?:aligned|cases)\}|\\\\|&", text)
    assert len(parts) > 6
    MathTextParser("path").parse(f"${' '.join(parts)}$")


formulas = st.recursive(
    st.sampled_from(["x", "2", "0.5", "1e-1", "pi"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*"), inner).map(lambda own: "({}){}({})".format(*own)),
        st.tuples(inner, inner).map(lambda own: "({})/(9 + ({})^2)".format(*own)),
        st.tuples(
            st.sampled_from(["-({})", "({})^2", "sin({})", "abs({})", "sqrt(1+({})^2)"]), inner
        ).map(lambda own: own[0].format(own[1])),
    ),
    max_leaves=6,
)


@given(formulas)
def test_the_latex_of_a_formula_reads_back_as_the_same_function(text):
    latex = latex_of(Readings(Lexicon([])).of(Source("V", text)).tree)
    read = [gpuvmc.System.from_formulas(own, "1").local_energy(0.73) for own in (latex, text)]
    np.testing.assert_allclose(*read, 1e-9, 1e-9)
