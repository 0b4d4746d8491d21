"""compare(record=True), and its curves."""

import json

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest

import csopt as cs
from csopt.experiments import _recording, _stopwatch

A = cs.sensing.gaussian(20, 40, rng=0)
X = cs.sensing.sparse_signal(40, 3, rng=1)
Y = A @ X
LASSO = cs.Lasso(A, Y, 0.05)


def landweber(A, y, max_iter=30, callback=lambda x: None):
    x = np.zeros(40)
    for _ in range(max_iter):
        x += 0.1 * A.T @ (y - A @ x)  # in place, so a record must copy it
        callback(x)
    return x


@pytest.fixture(scope="module")
def table():
    methods = {name: name for name in ["auto", "fista", "clarabel", "omp"]} | {
        "watched": landweber,
        "rerun": lambda A, y, max_iter=30: landweber(A, y, min(max_iter, 30)),
        "silent": lambda A, y: X,
        "class": cs.BasisPursuit,
        "broken": lambda A, y: 1 / 0,
    }
    return cs.compare(LASSO, methods, X, repeats=1, record=True)


def test_each_record_ends_at_its_row(table):
    assert list(table.records) == list(table.results) == [r["method"] for r in table.rows[:-1]]
    for row, record in zip(table.rows, table.records.values(), strict=False):
        assert len({len(each) for each in record.values()}) == 1 and row["message"] is None
        assert (np.diff(record["iterations"]) > 0).all() and (np.diff(record["seconds"]) >= 0).all()
        for name in "seconds", "objective", "residual", "error":
            assert record[name][-1] == pytest.approx(row[name], abs=1e-12)


@pytest.mark.filterwarnings("ignore::csopt.ConvergenceWarning")
@pytest.mark.parametrize(
    ("name", "after"),
    [
        ("fista", lambda count: LASSO.solve("fista", max_iter=count).x),
        ("clarabel", lambda count: LASSO.solve("clarabel", max_iter=count, polish=False).x),
        ("omp", lambda count: cs.greedy.omp(A, Y, count).x),
        ("watched", lambda count: landweber(A, Y, count)),
        ("rerun", lambda count: landweber(A, Y, count)),
    ],
)
def test_each_point_is_what_that_many_iterations_give(table, name, after):
    record, best = table.records[name], LASSO.solve(tol=1e-10).objective
    for place in 0, 1, len(record["gap"]) // 2:
        x = after(int(record["iterations"][place]))
        objective = np.sum((A @ x - Y) ** 2) / 2 + 0.05 * abs(x).sum()
        assert record["objective"][place] == pytest.approx(objective)
        assert record["gap"][place] == pytest.approx(1 - best / objective, abs=1e-6)
        assert record["error"][place] == pytest.approx(np.linalg.norm(x - X) / np.linalg.norm(X))


def test_the_cost_of_recording_is_left_out(monkeypatch):
    clock = [0]

    class Costly:
        def __array__(self, *_, **__):
            clock[0] += 1000
            return X

    def method(A, y, callback=None):
        for seconds in 1, 2, 3:
            clock[0] += seconds
            callback and callback(Costly())
        return X

    for module in _recording, _stopwatch:
        monkeypatch.setattr(module, "perf_counter", lambda: clock[0])
    table = cs.compare(LASSO, [method], repeats=1, record=True)
    assert table.records["method"]["seconds"].tolist() == [1, 3, 6]


def test_a_failure_to_record_keeps_the_row():
    def method(A, y, callback=None):
        return X if callback is None else callback.nonesuch

    [row] = cs.compare(LASSO, [method], X, repeats=1, record=True).rows
    assert row["error"] == 0 and row["message"].startswith("not recorded: AttributeError")


def test_a_plain_cvxpy_problem_with_an_intercept():
    z = cp.Variable(40)
    cost = cp.sum_squares(A @ z + cp.Variable() - Y - 3) + cp.norm1(z) / 4
    problem = cs.from_cvxpy(cp.Problem(cp.Minimize(cost)))
    record = cs.compare(problem, ["admm"], X, tol=1e-2, repeats=1, record=True).records["admm"]
    assert record["gap"][-1] <= 1e-2 < record["gap"][0] and record["error"][-1] < 0.5


@pytest.mark.parametrize("against", ["seconds", "iterations"])
@pytest.mark.parametrize("accuracy", ["error", "gap", "objective"])
def test_the_curves_are_the_records(table, accuracy, against):
    lines = {
        line.get_label(): line for line in table.plot(accuracy=accuracy, against=against).axes.lines
    }
    plt.close("all")
    assert np.array_equal(lines["fista"].get_xdata(), table.records["fista"][against])
    assert np.allclose(lines["fista"].get_ydata(), table.records["fista"][accuracy])
    assert "broken (failed)" in lines
    assert ("silent (no iterations)" in lines) == (against == "iterations")


def test_json_holds_the_records_only_if_there_are_any(table):
    stored = json.loads(table.to_json())["records"]
    assert stored["fista"] == {name: each.tolist() for name, each in table.records["fista"].items()}
    plain = cs.compare(LASSO, ["auto"], repeats=1)
    assert plain.records is None and "records" not in json.loads(plain.to_json())
