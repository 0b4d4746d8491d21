import numpy as np
import pytest

import csopt as cs
from tests.experiments.decoders import thresholding


def run(methods, **options):
    return cs.error_curves(methods, 60, **{"trials": 5, "rng": 0, "workers": 1} | options)


def test_error_is_proportional_to_noise_on_the_same_instances():
    methods = {"inverse": lambda A, y, k: np.linalg.solve(A, y)}
    curves = run(methods, m=60, k=3, noise=[1e-3, 1e-1])
    assert (curves.parameter, curves.values.tolist()) == ("noise", [1e-3, 1e-1])
    assert curves.errors["inverse"][1] == pytest.approx(100 * curves.errors["inverse"][0])


def test_methods_see_the_same_instances_even_after_a_vandal():
    def vandal(A, y, k):
        A[:], y[:] = 0, 0
        return np.zeros(60)

    curves = run([thresholding, vandal, thresholding], m=[10, 20], k=6, noise=0.1)
    assert np.array_equal(curves.errors["thresholding"], curves.errors["thresholding (2)"])
    assert curves.median["vandal"] == pytest.approx([1, 1])


def test_more_samples_or_fewer_entries_help():
    for options in ({"m": [8, 45], "k": 5}, {"m": 30, "k": [25, 2]}):
        curves = run(["bp", "omp"], **options)
        assert curves.success["bp"].tolist() == curves.success["omp"].tolist() == [0, 1]


def test_a_failing_method_leaves_the_others():
    with pytest.warns(UserWarning, match="10 of 20"):
        curves = run({"bad": lambda A, y, k: 1 / 0, "good": thresholding}, m=[10, 20], k=1)
    assert curves.failures["bad"].tolist() == [5, 5]
    assert np.isnan(curves.median["bad"]).all()
    assert np.isfinite(curves.median["good"]).all()
    assert "(5 failed)" in str(curves)


def test_resumes_from_a_checkpoint(tmp_path):
    calls = []
    methods = [thresholding, lambda A, y, k: calls.append(k) or A.T @ y]
    options = {"m": 20, "k": 3, "noise": [0, 0.1], "checkpoint": tmp_path / "curves.jsonl"}
    assert str(run(methods, **options)) == str(run(methods, **options))
    assert len(calls) == 10


@pytest.mark.parametrize("options", [{"m": 9, "k": 2}, {"m": [8, 9], "k": [1, 2]}])
def test_exactly_one_thing_varies(options):
    with pytest.raises(ValueError, match="exactly one"):
        run("omp", **options)
