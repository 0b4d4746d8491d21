"""The banded methods as a solver."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._linear import is_sparse
from ..._model import Model, Penalty, Piece
from ..._solving import Budget, Candidate
from ._denoising import Denoising
from ._path import BandedPath


class Banded:
    name = "banded"

    def __init__(self) -> None:
        self._seen: tuple[Model, Denoising | BandedPath | None] | None = None

    def accepts(self, model: Model) -> bool:
        return self._method(model) is not None

    def solve(self, model: Model, budget: Budget) -> Iterator[Candidate]:
        method, self._seen = self._method(model), None
        if isinstance(method, Denoising):
            yield from method.candidates(budget)
            method = None if budget.exhausted else BandedPath.of(model)
        if method is not None:
            with suppress(np.linalg.LinAlgError, ArithmeticError):
                yield from method.candidates(budget)
            yield method.current()

    def _method(self, model: Model) -> Denoising | BandedPath | None:
        if self._seen is None or self._seen[0] is not model:
            suited = len(model.shape) == 1 and any(map(_is_analysis, model.pieces))
            suited = suited and all(
                is_sparse(p.K) and not model.has_complex(p) for p in model.pieces
            )
            self._seen = model, (Denoising.of(model) or BandedPath.of(model)) if suited else None
        return self._seen[1]


def _is_analysis(piece: Piece) -> bool:
    return isinstance(piece.term, Penalty)
