"""Every lesson runs at a small size, and every check tells right from wrong and from unsolved."""

import ast
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from csopt._lessons import lessons

EXAMPLES = Path(__file__).parent.parent / "examples"

# A plausible mistake for each exercise, as (a piece of its solution, what takes its place).
MISTAKES = {
    "null_vector": ("[-2, 1]", "[2, -1]"),
    "slope": (" + abs(v[x == 0]).sum()", ""),
    "decode_nonnegative": (", nonneg=True).solve().x", ").solve().x.clip(0)"),
    "solve_dual": (", bounds=(None, None)", ""),
    "guess_certificate": ("np.sign(x[x != 0])", "x[x != 0]"),
    "rival": ("shared[j] /= 2", "pass"),
    "twins": ("1, 1, 0, 0]", "1, 0, 1, 0]"),
    "spoil": ("np.vstack([100 * A[0], A[1:]])", "100 * A"),
    "relaxed_bound": ("np.sort(magnitudes, axis=0)", "np.sort(magnitudes.T, axis=0)"),
    "refit": ("np.linalg.lstsq(A[:, support], y)[0]", "A[:, support].T @ y"),
    "denoise": ("np.linalg.norm(noise)", "noise.std()"),
    "matching_lam": ("abs(A.T @ (y - A @ z)).max()", "np.linalg.norm(y - A @ z)"),
    "cost": ("cs.BasisPursuit(A, e).solve().objective", "abs(np.linalg.pinv(A) @ e).sum()"),
    "decode_augmented": ("[A, psi]", "[psi, A]"),
    "recover_without_k": ("eta=noise_norm", "eta=noise_norm**2"),
    "iht_iteration": ("abs(moved)", "moved"),
    "recover_blocks": ("3, model=cs.greedy.Blocks(8)", "24"),
    "random_signs": ("[-1, 1]", "[0, 1]"),
    "nonnegative": (", nonneg=True", ""),
    "samples_needed": ("[0]", "[0] + 1"),
    "decode_wavelets": ("return W @ ", "return "),
    "total_variation": ("np.hypot(down, across)", "(abs(down) + abs(across))"),
    "joint_norm": ("axis=1", "axis=0"),
    "samples_for": ("np.ceil", "np.floor"),
    "angle_after": ("A @ u, A @ v", "u, v"),
    "quantised": ("step / 2", "step"),
    "declipped": ("y[~clipped], beyond]", "y[~clipped]]"),
    "reweighted": ("1 / (abs(last) + 0.1)", "abs(last) + 0.1"),
    "fractional_cover": ("[0.5, 0.5, 0.5, 0.5]", "[1 / 3] * 4"),
    "tests_per_person": ("1 - (1 - prevalence) ** size", "prevalence * size"),
    "learn_two_ridges": ("ridges=2", "ridges=1"),
    "alias": ("round(hertz / rate)", "(hertz // rate)"),
    "inner_products": (" - total", ""),
    "central_line": ("np.fft.fft(view)", "np.fft.ifft(view)"),
    "shrink_group": ("v * max(1 - t / np.linalg.norm(v), 0)", "soft(v, t)"),
    "lower_bound": (" * min(1, lam / abs(A.T @ r).max())", ""),
    "repaired": ("y - y.mean()", "y"),
    "collision": ("-v[k:]", "v[k:]"),
    "coherence": ("A / np.linalg.norm(A, axis=0)", "A"),
    "sparse_both_ways": ("% p == 0", "< p"),
    "shrink": ("np.maximum(values - t, 0)", "(values * (values > t))"),
    "hard_to_complete": ("np.zeros(seen.shape)", "np.ones(seen.shape)"),
    "degrees_of_freedom": ("m + n - r", "m + n"),
}


@pytest.fixture
def shown(tmp_path, monkeypatch):
    """The figures that `plt.show` has drawn."""
    numbers = []

    def show():
        for number in plt.get_fignums():
            plt.figure(number).draw_without_rendering()
            numbers.append(number)
        plt.close("all")

    plt.close("all")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CSOPT_SMALL", "1")
    monkeypatch.setattr(plt, "show", show)
    return numbers


@pytest.mark.filterwarnings("ignore:the learnt function is off")  # by a mistake from above
@pytest.mark.parametrize("lesson", lessons(), ids=lambda lesson: lesson.name)
def test_lesson(lesson, shown, capsys):
    names = {"__name__": "__main__"}

    def printed(*sources):
        for source in sources:
            exec(compile(source, lesson.name, "exec"), names)
        text = capsys.readouterr().out
        assert text.isascii()
        return text

    checks = [lesson.body[i + 1].source for i, cell in enumerate(lesson.body) if cell.is_stub]
    solutions = [cell.source for cell in lesson.answers if cell.is_code]
    script = printed((EXAMPLES / f"{lesson.name}.py").read_text("utf-8"))
    assert shown and not plt.get_fignums()
    # The script ends with its unsolved exercises: no solution prints after them.
    verdicts = [line.split(".")[0] for line in script.splitlines()[-len(checks) :]]
    assert verdicts == [f"Exercise {i + 1}: not yet" for i in range(len(checks))]

    for number, (solution, check) in enumerate(zip(solutions, checks, strict=True), 1):
        right, wrong = MISTAKES[function(solution).name]
        assert right in solution
        assert f"Exercise {number}: wrong. " in printed(solution.replace(right, wrong), check)
        assert printed(solution, check).endswith(f"Exercise {number}: right.\n")


@pytest.mark.parametrize("lesson", lessons(), ids=lambda lesson: lesson.name)
def test_editions(lesson):
    student, lecturer = (lesson.cells(solutions=solved) for solved in (False, True))
    assert student[0].source.startswith(f"# {int(lesson.name[:2])}. ")
    assert not set(student) & set(lesson.answers)
    assert not any(re.search(r"\bSolutions?\b", cell.source) for cell in student)
    assert [cell for cell in lecturer if cell not in lesson.answers] == [
        cell for cell in student if not cell.is_stub
    ]

    stubs = [cell for cell in student if cell.is_stub]
    assert len(stubs) >= 2 and len(lesson.answers) == 2 * len(stubs)
    for number, stub in enumerate(stubs, 1):
        explanation, solution = lesson.answers[2 * number - 2 : 2 * number]
        place = lecturer.index(solution)
        assert f"**Exercise {number}.**" in lecturer[place - 1].source
        assert lecturer[place + 1].source.startswith(f"with check({number}):")
        assert lecturer[place + 2] == explanation
        assert explanation.source.startswith(f"**Solution {number}.**")

        empty, full = function(stub.source), function(solution.source)
        assert (empty.name, ast.dump(empty.args)) == (full.name, ast.dump(full.args))
        assert [ast.unparse(line) for line in empty.body[1:]] == ["raise NotImplementedError"]


def test_the_readme_lists_every_lesson():
    readme = (EXAMPLES / "README.md").read_text("utf-8")
    assert [each.name for each in lessons() if f"({each.name}.py)" not in readme] == []


def function(source):
    (definition,) = ast.parse(source).body
    return definition
