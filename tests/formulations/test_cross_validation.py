"""Cross-validation, against errors that are worked out by hand."""

import itertools
import pickle

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest

import csopt as cs

rng = np.random.default_rng(0)
A = rng.standard_normal((30, 8))
T = A[:, 0] - A[:, 1]
Y = T + 3 + 0.3 * rng.standard_normal(30)
SIGNS, COUNTS = np.sign(T + rng.standard_normal(30)), rng.poisson(np.exp(T / 2 + 1))
FOLDS = [(np.arange(11, 30), np.arange(11)), (np.arange(23), np.arange(23, 30))]
pytestmark = pytest.mark.filterwarnings("error:csopt cannot tell", "ignore:cross-validation ran")


def declared(cost, y, A=A):
    """cost(t, y) gives the fit of t = Az + b, or that and constraints."""

    @cs.formulation
    def model(z, A, y, *, lam=1e6):
        found = cost(A @ z + cp.Variable(name="b"), y)
        loss, constraints = found if isinstance(found, tuple) else (found, [])
        return cp.Problem(cp.Minimize(loss + lam * cp.norm1(z)), constraints)

    return model(A, y)


def by_hand(problem, loss, predict=lambda r, A: A @ r.x + r.variables["b"], **parameters):
    losses = []
    for training, left_out in FOLDS:
        result = type(problem)(problem.A[training], problem.y[training], **parameters).solve()
        losses.extend(loss(predict(result, problem.A[left_out]), problem.y[left_out]))
    return np.mean(losses)


def squared(t, y):
    return abs(t - y) ** 2


def logistic(t, y):
    return np.logaddexp(0, -y * t)


def pinball(t, y):
    return np.maximum(0.8 * (y - t), 0.2 * (t - y))


def huber(t, y):
    return np.where(abs(t - y) <= 0.2, (t - y) ** 2, 0.4 * abs(t - y) - 0.04)


def with_outliers(t, y):
    e = cp.Variable(len(y))
    return cp.sum_squares(t + e - y) + 0.4 * cp.norm1(e)


def with_slacks(t, y):
    slack = cp.Variable(len(y), nonneg=True)
    return cp.sum(slack), [cp.multiply(y, t) >= 1 - slack]


def named_residual(t, y):
    r = cp.Variable(len(y))
    return cp.sum_squares(r), [r == y - t]


def epigraph(loss):
    t = cp.Variable()
    return 2 * t, [loss / 2 <= t]


FITS = {
    "ℓ2 epigraph": (lambda t, y: epigraph(cp.norm(t - y)), Y, squared),
    "ℓ1 epigraph": (lambda t, y: epigraph(cp.norm1(t - y)), Y, lambda t, y: abs(t - y)),
    "squares": (lambda t, y: cp.sum_squares(y - t) / len(y), Y, squared),
    "scaled norm": (lambda t, y: cp.norm(3 * t - 3 * y), Y, squared),
    "ball": (lambda t, y: (0, [cp.norm(t - y) <= 3]), Y, squared),
    "largest": (lambda t, y: cp.norm_inf(t - y), Y, squared),
    "masked": (lambda t, y: cp.sum_squares((t - y)[y > 2]), Y, lambda t, y: (y > 2) * (t - y) ** 2),
    "named residual": (named_residual, Y, squared),
    "huber": (lambda t, y: (cp.sum(cp.huber(t - y, 0.2)), [t >= -9]), Y, huber),
    "outliers": (with_outliers, Y, huber),
    "quantile": (lambda t, y: cp.sum(0.8 * cp.pos(y - t) + 0.2 * cp.pos(t - y)), Y, pinball),
    "logistic": (lambda t, y: cp.sum(cp.logistic(-cp.multiply(y, t))), SIGNS, logistic),
    "mean logistic": (lambda t, y: cp.mean(cp.logistic(-cp.multiply(y, t))), SIGNS, logistic),
    "hinge": (with_slacks, SIGNS, lambda t, y: np.maximum(1 - y * t, 0)),
    "poisson": (lambda t, y: cp.sum(cp.exp(t)) - y @ t, COUNTS, lambda t, y: np.exp(t) - y * t),
}


@pytest.mark.parametrize("name", FITS)
def test_each_fit_is_scored_with_its_intercept_and_by_its_loss(name):
    cost, y, loss = FITS[name]
    problem, lams = declared(cost, y), [0.13, 0.047]
    found = problem.cross_validate(lam=lams, folds=FOLDS)
    assert found.errors == pytest.approx([by_hand(problem, loss, lam=v) for v in lams], rel=1e-3)
    assert found.measure == ("mean squared error" if loss is squared else "mean loss")


def test_a_likelihood_that_numpy_has_summed_over_the_samples():
    @cs.formulation
    def model(z, A, y, *, lam):
        likelihood = y @ A @ z - cp.sum(cp.logistic(A @ z))
        return cp.Problem(cp.Maximize((likelihood - lam * cp.sum(z)) / len(y)), [z >= 0])

    problem = model(A, SIGNS > 0, lam=1)
    expected = by_hand(problem, lambda t, y: logistic(t, 2 * y - 1), lambda r, A: A @ r.x, lam=0.5)
    assert problem.cross_validate(lam=[0.5], folds=FOLDS).errors == pytest.approx([expected], 1e-4)


@pytest.mark.parametrize("matrix", [A, np.tile(A, 4)[:, :30], A + 1j * A[::-1]], ids=np.shape)
def test_a_second_dictionary_predicts_too(matrix):
    @cs.formulation
    def model(z, A, y, *, lam):
        w = cp.Variable(2, name="w")
        cost = cp.sum_squares(A @ z + abs(A[:, :2]) @ w - y) + lam * cp.sum_squares(z)
        return cp.Problem(cp.Minimize(cost))

    def predict(result, A):
        return A @ result.x + abs(A[:, :2]) @ result.variables["w"]

    problem = model(matrix, Y, lam=1)
    expected = by_hand(problem, squared, predict, lam=2)
    assert problem.cross_validate(lam=[2], folds=FOLDS).errors == pytest.approx([expected], 1e-2)


WEIGHTS, OTHERS = np.arange(30) % 3, rng.standard_normal((30, 2))
SQUARE = np.c_[A, rng.standard_normal((30, 22))]


@cs.formulation
def tabled(z, A, y, *, weights=None, D=None, ridges=None, chosen=None):
    r = A @ z - y + (0 if D is None else D @ cp.Variable(2, name="w"))
    loss = cp.sum_squares(r) if weights is None else np.array(weights) @ cp.square(r)
    penalised = z if chosen is None else z[chosen]
    ridge = cp.sum_squares(penalised if ridges is None else cp.multiply(ridges, penalised))
    return cp.Problem(cp.Minimize(loss + ridge))


@pytest.mark.parametrize(
    ("matrix", "fixed", "name", "values"),
    [
        (A, {}, "weights", [WEIGHTS + 1.0, list(WEIGHTS)]),
        (A, {}, "D", [OTHERS, np.c_[Y, T]]),
        (SQUARE, {"ridges": WEIGHTS + 1}, "weights", [WEIGHTS]),
        (A, {}, "chosen", [[0] * 29 + [1]]),
    ],
    ids=["weights", "dictionary", "square", "as many by chance"],
)
def test_parameters_with_a_row_for_each_sample_lose_rows_and_no_others(matrix, fixed, name, values):
    weights = np.array(values[-1]) if name == "weights" else np.ones(30)

    def error(value):
        losses = []
        for training, left_out in FOLDS:
            cut = value if name == "chosen" else np.array(value)[training]
            result = tabled(matrix[training], Y[training], **fixed, **{name: cut}).solve()
            t = matrix @ result.x + (value @ result.variables["w"] if name == "D" else 0)
            losses.extend((weights * squared(t, Y))[left_out])
        return np.mean(losses)

    found = tabled(matrix, Y, **fixed).cross_validate(**{name: values}, folds=FOLDS)
    assert found.errors == pytest.approx(list(map(error, values)), rel=1e-3)


@pytest.mark.parametrize("score", [None, lambda y, t: np.mean(abs(y - t))])
def test_columns_that_are_scaled_inside_the_declaration_are_warned_of(score):
    @cs.formulation
    def model(z, A, y, *, lam=1):
        fit = cp.sum_squares((A / np.linalg.norm(A, axis=0)) @ z - y)
        return cp.Problem(cp.Minimize(fit + lam * cp.norm1(z)))

    with pytest.warns(UserWarning, match="transform them beforehand"):
        model(A, T).cross_validate(lam=[1], folds=FOLDS, score=score)


def test_a_weight_on_the_loss_is_held_fixed_but_one_in_the_prediction_is_not():
    @cs.formulation
    def model(z, A, y, *, weight=1, gain=1):
        cost = weight * cp.norm1((gain * A) @ z - y) + cp.sum_squares(z)
        return cp.Problem(cp.Minimize(cost))

    problem = model(A, T)
    for name in "weight", "gain":
        found = problem.cross_validate(**{name: [0.01, 1, 2]}, folds=FOLDS)
        for value, error in zip(found.values, found.errors, strict=True):
            gain = value if name == "gain" else 1
            expected = by_hand(
                problem, lambda t, y: abs(t - y), lambda r, A, g=gain: g * A @ r.x, **{name: value}
            )
            assert error == pytest.approx(expected, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    "cost",
    [
        lambda t, y: sum(cp.logistic(-y[i] * t[i]) for i in range(len(y))),
        lambda t, y: (0, [cp.sum(cp.logistic(-cp.multiply(y, t))) <= 0.65 * len(y)]),
        lambda t, y: (0, [cp.norm1(t - y) <= 0.7 * len(y)]),
        lambda t, y: cp.norm(cp.multiply(y + 2, t - y)),
    ],
    ids=["loop", "constraint", "ℓ1 ball", "weighted norm"],
)
def test_a_loss_that_cannot_be_told_brings_one_warning_and_a_score_ends_it(cost):
    problem = declared(cost, SIGNS)
    with pytest.warns(UserWarning, match="cannot tell.*score=") as caught:
        problem.cross_validate(lam=[1], folds=FOLDS, tol=1e-4)
    assert len(caught) == 1 and caught[0].filename == __file__

    def score(result, A, y):
        return logistic(A @ result.x + result.variables["b"], y).mean()

    found = problem.cross_validate(lam=[1], folds=FOLDS, score=score, tol=1e-4)
    assert found.errors == pytest.approx([by_hand(problem, logistic, lam=1)], rel=1e-2)


def test_half_a_loss_is_not_taken_for_all_of_it():
    @cs.formulation
    def model(z, A, y, *, lam=1):
        return cp.Problem(cp.Minimize(cp.quad_form(z, A.T @ A) - 2 * y @ A @ z + lam * cp.norm1(z)))

    with pytest.warns(UserWarning, match="cannot tell"):
        found = model(A, T).cross_validate(lam=[5], folds=FOLDS)
    expected = by_hand(model(A, T), squared, lambda r, A: A @ r.x, lam=5)
    assert found.errors == pytest.approx([expected], rel=1e-3)


@pytest.mark.parametrize(
    "total",
    [lambda a, b: cp.mean(a + b), lambda a, b: cp.sum(cp.hstack([cp.sum(a), b]))],
    ids=["broadcast", "stacked"],
)
def test_a_penalty_inside_the_sum_is_not_scored_in_silence(total):
    @cs.formulation
    def model(z, A, y, *, lam=1):
        return cp.Problem(
            cp.Minimize(total(cp.logistic(-cp.multiply(y, A @ z)), lam * cp.norm1(z)))
        )

    with pytest.warns(UserWarning, match="cannot tell"):
        model(A, SIGNS).cross_validate(lam=[100, 0.1], folds=FOLDS)


def test_a_penalty_that_follows_the_data_is_no_loss():
    @cs.formulation
    def model(z, A, y, *, lam=1):
        penalty = lam * cp.norm1(cp.multiply(np.linalg.norm(A, axis=0), z))
        return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-cp.multiply(y, A @ z))) + penalty))

    expected = by_hand(model(A, SIGNS), logistic, lambda r, A: A @ r.x, lam=0.2)
    found = model(A, SIGNS).cross_validate(lam=[0.2], folds=FOLDS)
    assert found.errors == pytest.approx([expected], rel=1e-3)


def test_a_score_of_the_prediction():
    problem = declared(FITS["logistic"][0], SIGNS)
    found = problem.cross_validate(lam=[1], folds=FOLDS, score=lambda y, t: np.mean(y * t < 0))
    assert found.errors == pytest.approx([by_hand(problem, lambda t, y: y * t < 0, lam=1)])


def test_a_splitter_gives_scikit_learns_errors():
    from sklearn.linear_model import LassoCV
    from sklearn.model_selection import KFold

    alphas, splitter = np.array([1, 0.1, 0.01]), KFold(3, shuffle=True, random_state=0)
    theirs = LassoCV(alphas=alphas, cv=splitter, fit_intercept=False, tol=1e-12).fit(A, Y - 3)
    ours = cs.Lasso(A, Y - 3, 1).cross_validate(lam=30 * alphas, folds=splitter)
    assert ours.errors == pytest.approx(theirs.mse_path_.mean(axis=1), rel=1e-5)
    assert ours.standard_errors == pytest.approx(
        theirs.mse_path_.std(axis=1, ddof=1) / 3**0.5, 1e-4
    )
    assert ours.best == pytest.approx(30 * theirs.alpha_)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("largest", "noise"), [(1e4, 0.01), (1, 0)])
def test_the_default_grid_goes_on_while_the_error_falls(largest, noise):
    B, x = cs.sensing.gaussian(40, 60, rng=0), np.r_[largest, 1, -1, np.zeros(57)]
    found = cs.Lasso(B, B @ x + noise * np.cos(np.arange(40)), 1).cross_validate()
    assert len(found.values) > 30 and np.ptp(np.diff(np.log(found.values))) < 1e-9
    assert abs(found.result.x - x).max() < 3 * noise + 1e-6


@pytest.mark.filterwarnings("error")
def test_the_default_grid_crosses_a_plateau():
    """The second column, in small units, enters only below 1e-5 of the first lam."""
    B = np.c_[A[:, :4] * [1, 1e-5, 1, 1], A[:, 0], np.zeros(30)]
    found = cs.Lasso(B, Y - 3, 1).cross_validate()
    assert found.result.x[1] == pytest.approx(-1e5, rel=0.2) and found.errors.min() < 0.2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("lams", "words"),
    [
        ([10, 20, 5], "5, is the smallest"),
        ([1e-4, 1e-3], "0.001, is the largest"),
        ([1e3, 1e4], "same error"),
        ([20, 1, 1e-3], None),
        ([20, 0], None),
    ],
)
def test_a_best_value_at_the_end_of_the_users_grid_is_warned_of(lams, words):
    problem = cs.Lasso(A, Y - 3, 1)
    if words is None:
        assert problem.cross_validate(lam=lams).best == lams[1]
        return
    with pytest.warns(UserWarning, match=words):
        problem.cross_validate(lam=lams)


@cs.formulation
def elastic(z, A, y, *, lam=1, ridge=0):
    cost = cp.sum_squares(A @ z + cp.Variable(name="b") - y) + lam * cp.norm1(z)
    return cp.Problem(cp.Minimize(cost + ridge * cp.sum_squares(z)))


def test_a_grid_and_its_figure():
    grid = {"ridge": [5, 0.01], "lam": [30, 1, 0.01]}
    with pytest.warns(UserWarning, match="best ridge, 0.01, is the smallest"):
        found = elastic(A, Y).cross_validate(**grid, folds=FOLDS)
    pairs = list(itertools.product(*grid.values()))
    expected = [by_hand(elastic(A, Y), squared, ridge=ridge, lam=lam) for ridge, lam in pairs]
    assert found.errors == pytest.approx(expected, rel=1e-3)
    assert found.parameter == ("ridge", "lam") and np.array_equal(found.values, pairs)
    assert tuple(found.best.values()) == pairs[np.argmin(expected)]
    assert found.result.objective == pytest.approx(elastic(A, Y, **found.best).solve().objective)
    assert "ridge = 0.01, lam = " in repr(pickle.loads(pickle.dumps(found)))

    ax = found.plot()
    plt.close("all")
    assert (ax.get_xlabel(), ax.get_xscale(), ax.lines[0].get_label()) == (
        "lam",
        "log",
        "ridge = 5",
    )
    assert np.array_equal(ax.lines[0].get_xydata(), np.c_[grid["lam"], found.errors[:3]][::-1])
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(max((found.errors + found.standard_errors)[:3]))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"folds": 1}, "between 2 and 30"),
        ({"folds": "five"}, "splitter"),
        ({"folds": iter([])}, "used up"),
        ({"folds": [0, 1] * 15}, r"folds\[0\] must be a pair"),
        ({"folds": [([0, 1], [])]}, r"folds\[0\]\[1\] is empty"),
        ({"folds": [([0, 1], [0.5])]}, "list of indices"),
        ({"folds": [([0, 1], [30])]}, "index 30"),
        ({"folds": [([0, 1], [1, 2])]}, "both trains on sample 1"),
        ({"score": "mse"}, "must be a function"),
        ({"score": lambda y: 0}, r"takes \(y\)"),
        ({"score": lambda y, t: y - t}, "one real number"),
        ({"score": lambda y, t: np.nan}, "finite score"),
        ({"lam": []}, "lam is empty"),
    ],
)
def test_bad_input(keywords, words):
    with pytest.raises((TypeError, ValueError), match=words):
        cs.Lasso(A, Y, 1).cross_validate(**{"lam": [1]} | keywords)
