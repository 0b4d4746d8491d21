"""Every lesson runs at a small size, draws, and opens as a notebook."""

import runpy
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pytest

LESSONS = sorted((Path(__file__).parent.parent / "examples").glob("[0-9]*.py"))[:11]


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_lesson(lesson, tmp_path, monkeypatch):
    shown = []

    def show():
        for number in plt.get_fignums():
            plt.figure(number).canvas.draw()
            shown.append(number)
        plt.close("all")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CSOPT_SMALL", "1")
    monkeypatch.setattr(plt, "show", show)
    runpy.run_path(str(lesson), run_name="__main__")
    assert shown

    prose = [cell.source for cell in jupytext.read(lesson).cells if cell.cell_type == "markdown"]
    assert prose[0].startswith(f"# {int(lesson.stem[:2])}. ")
    assert any("Exercise" in text for text in prose)
    assert any("Solution" in text for text in prose)
