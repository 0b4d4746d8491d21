"""What the course's notebooks import. `csopt course DIR` writes the notebooks.

check    gives the verdict on an exercise
slider   redraws a figure as a value changes, or draws it once where nothing can slide
"""

from ._check import check
from ._slider import slider

__all__ = ["check", "slider"]
