import io
import subprocess
import sys
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.sparse as sp

import csopt as cs

A = cs.sensing.gaussian(20, 40, rng=0)
X = cs.sensing.sparse_signal(40, 3, rng=1)
Y = A @ X
QUICK = {"trials": 4, "rng": 0, "workers": 1}
AWKWARD = r"_$\nonesuch$"


@pytest.fixture(autouse=True)
def close_figures():
    plt.close("all")  # the docstrings' examples leave theirs open
    yield
    plt.close("all")


def line(ax, label):
    [found] = [each for each in ax.lines if each.get_label() == label]
    return found.get_xydata().T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def bracket(lower, upper):
    return SimpleNamespace(lower=lower, upper=upper)


ARGUMENTS = {
    "cross_validation": lambda: [cs.Lasso(A, Y + 0.1, 1).cross_validate(folds=2)],
    "recovery": lambda: (cs.greedy.omp(A, Y, 3), X),
    "image": lambda: (X, (5, 8)),
    "path": lambda: (cs.lasso_path(A, Y),),
    "convergence": lambda: ({AWKWARD: [0 * X, X]}, X),
    "bounds": lambda: ([bracket(0, 0.1), bracket(0.2, np.inf)],),
    "comparison": lambda: (cs.compare(cs.BasisPursuit(A, Y), {AWKWARD: "nonesuch"}),),
    "phase_diagram": lambda: (cs.phase_transition("omp", 20, deltas=0.5, rhos=0.2, **QUICK),),
    "error_curves": lambda: (
        cs.error_curves({AWKWARD: "omp"}, 20, m=9, k=1, noise=[0, 1], **QUICK),
    ),
}


@pytest.mark.parametrize("name", cs.plot.__all__)
def test_each_draws_labelled_axes_and_changes_no_style(name):
    figure, ax = plt.subplots()
    style = dict(plt.rcParams)
    assert getattr(cs.plot, name)(*ARGUMENTS[name](), ax=ax) is ax
    figure.savefig(io.BytesIO(), dpi=30)
    assert ax.get_xlabel() and ax.get_ylabel() and ax.has_data()
    assert dict(plt.rcParams) == style
    assert len(plt.get_fignums()) == 1


def test_matplotlib_loads_only_to_draw():
    code = "import sys, csopt as cs; cs.plot, cs.compare; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "cvxpy", "numba"} & set(loaded)


def test_recovery_shows_sparse_signals_as_stems_and_dense_ones_as_lines():
    ax = cs.plot.recovery([0, 3j, 0, 1], [[0], [-3], [0], [0]])
    assert line(ax, "estimate").tolist() == [[1, 3], [3, 1]]
    assert line(ax, "truth").tolist() == [[1], [3]]
    assert ax.get_ylabel() == "modulus"
    wave = np.cos(np.arange(100))
    assert np.array_equal(line(cs.plot.recovery(wave), "estimate")[1], wave)
    assert line(cs.plot.recovery([[3, 4], [0, 0]]), "estimate").tolist() == [[0], [5]]


def test_image_folds_by_rows_and_takes_the_truths_greys():
    truth = np.arange(6).reshape(2, 3)
    ax = cs.plot.image(np.arange(6) + 0.5, truth=truth)
    assert np.array_equal(ax.images[0].get_array(), truth + 0.5)
    assert (ax.images[0].get_clim(), ax.get_title()) == ((0, 5), "PSNR 20.0 dB")


def test_path_of_soft_thresholding():
    problem, lams = cs.Lasso(np.eye(3), [3, -1, 0], 1), [0.5, 2]
    ax = cs.plot.path(problem.sweep(lam=lams), lams)
    assert line(ax, "entry 1") == pytest.approx(np.array([[2, 0.5], [0, -0.5]]))
    ax = cs.plot.path(cs.lasso_path(np.eye(2), [3, -1]), truth=[1, 0])
    lam, entry = line(ax, "entry 0")
    assert entry == pytest.approx(3 - lam)
    assert ax.xaxis_inverted()


def test_convergence_of_iterates_and_of_results():
    run = [X * (1 + 0.5**i) for i in (1, 2, 3)]
    assert line(cs.plot.convergence({"a": run}, X), "a")[1] == pytest.approx([0.5, 0.25, 0.125])
    assert line(cs.plot.convergence({"a": [*run, X]}), "a")[1] == pytest.approx([0.5, 0.25, 0.125])
    results = [cs.greedy.omp(A, Y, k) for k in (1, 2)]
    drawn = line(cs.plot.convergence({"a": results}), "a")
    assert drawn.tolist() == [[1, 2], [result.residual for result in results]]


def test_bounds_are_sorted_by_k():
    ax = cs.plot.bounds({3: bracket(0.4, 0.7), 1: bracket(0.1, 0.2)}, threshold=0.5)
    assert line(ax, "upper bound").tolist() == [[1, 3], [0.2, 0.7]]
    assert line(ax, "lower bound").tolist() == [[1, 3], [0.1, 0.4]]


def test_comparison_accounts_for_every_method():
    methods = {"half": lambda A, y: X / 2, "exact": lambda A, y: X, "broken": "nonesuch"}
    table = cs.compare(cs.BasisPursuit(A, Y), methods, X, repeats=1)
    ax = table.plot()
    assert line(ax, "half").ravel() == pytest.approx([table.rows[0]["seconds"], 0.5])
    assert legend(ax) == ["half", "exact", "broken (failed)"]
    table.rows[0]["gap"] = np.inf
    assert legend(table.plot(accuracy="gap"))[0] == "half (no gap)"


def test_phase_diagram_puts_delta_across_and_marks_failures():
    def method(A, y, k):
        return cs.greedy.omp(A, y, k) if k != 2 else None

    with pytest.warns(UserWarning, match="failed"):
        phase = cs.phase_transition(method, 40, deltas=[0.8, 0.5], rhos=[0.05, 0.3, 0.9], **QUICK)
    ax = phase.plot()
    drawn = ax.collections[0].get_array().filled(np.nan)
    assert np.array_equal(drawn, phase.success[::-1].T, equal_nan=True)
    assert line(ax, "solver failures").tolist() == [[0.8], [0.05]]
    delta, rho = line(ax, "Donoho–Tanner boundary")
    assert np.interp(0.5, delta, rho) == pytest.approx(0.38569, abs=1e-4)


def test_error_curves_draw_medians():
    curves = cs.error_curves("omp", 40, m=20, k=2, noise=[0.1, 0.01], **QUICK)
    ax = curves.plot()
    assert line(ax, "omp")[1] == pytest.approx(np.median(curves.errors["omp"], axis=1)[::-1])
    assert ax.get_xscale() == ax.get_yscale() == "log"


@pytest.mark.parametrize(
    ("name", "arguments", "error", "words"),
    [
        ("recovery", (X, Y), ValueError, "truth"),
        ("recovery", ([np.nan],), ValueError, "finite"),
        ("image", (X,), ValueError, "shape="),
        ("path", ([X],), TypeError, "parameters"),
        ("convergence", ([],), ValueError, "empty"),
        ("bounds", ([0.5],), TypeError, "lower"),
        ("phase_diagram", (X,), TypeError, "phase_transition"),
        ("comparison", (sp.lil_array((2, 2)),), TypeError, "cs.compare returns, got lil_array"),
        ("error_curves", ({"values": X},), TypeError, "cs.error_curves returns, got dict"),
    ],
)
def test_bad_input_leaves_no_figure(name, arguments, error, words):
    with pytest.raises(error, match=words):
        getattr(cs.plot, name)(*arguments)
    assert plt.get_fignums() == []


def test_brackets_are_drawn_at_their_own_k():
    A = cs.sensing.sphere(6, 8, rng=0)
    ax = cs.plot.bounds([cs.certify.rip(A, k, method="coherence") for k in (4, 2)])
    assert list(ax.lines[0].get_xdata()) == [2, 4]
