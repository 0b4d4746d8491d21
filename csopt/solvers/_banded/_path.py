"""An interior-point method on all the columns at once, with the working set's barrier.

A ball's multiplier u is an unknown of its own, tied to the residual by r = eta·u/‖u‖. To Newton's
method that is a square of weight ‖u‖/eta, together with one equation along u.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..._linear import inner, length, spans
from ..._model import Ball, Model, Squares
from ..._solving import Budget, Candidate
from .._working_set import Barrier, Hinges, hinges_of
from ._band import Band

_MOST_STEPS = 100  # about twenty are usual
_SPARE = 1e-2  # of the tolerance: two digits to spare set the zeros apart from the small entries
_ROUNDING = 1e-14  # a relative gap that cannot be lowered further
_LEAST_KEPT = 0.2  # the share of the ball's multiplier that a step must keep
_INWARDS = 0.1  # of the tolerance: so much objective is given up to stay inside the ball
_STIFF = 1e12  # the weight that holds a hinge at its kink, in natural units
_REFINEMENTS = 3

Array = np.ndarray
Solve = Callable[[Array], Array]


class BandedPath:
    def __init__(
        self, model: Model, hinges: Hinges, M: sp.csr_array, band: Band, eta: float
    ) -> None:
        """`eta` is the radius of the first piece if that is a ball, and otherwise 0."""
        self.model, self.hinges, self.M, self.band, self.eta = model, hinges, M, band, eta
        *self.spans, self.own = spans([*(len(piece.b) for piece in model.pieces), M.shape[1]])
        self._transposed = M.T.tocsr()
        self.ball = self.spans[0] if eta else slice(0)
        self.b = np.concatenate([*(piece.b for piece in model.pieces), model.zeros()])
        self.x, self.u = model.zeros(), np.zeros(self.ball.stop)
        self.barrier = Barrier(hinges, *hinges.units(model))

    @classmethod
    def of(cls, model: Model) -> "BandedPath | None":
        fit, *others = model.pieces
        eta = fit.term.radius if isinstance(fit.term, Ball) else 0.0
        smooth = replace(model, pieces=(replace(fit, term=Squares(0.0)), *others)) if eta else model
        if (hinges := hinges_of(smooth)) is None or not len(hinges.rows):
            return None
        M = sp.vstack([piece.K.explicit() for piece in model.pieces], format="csr")
        return None if (band := Band.of(M)) is None else cls(model, hinges, M, band, eta)

    def candidates(self, budget: Budget) -> Iterator[Candidate]:
        self._start()
        accuracy = _SPARE * budget.tol
        for _ in range(_MOST_STEPS):
            arguments = self._images(self.x) - self.b
            subgradients, gap = self._subgradients(arguments), self.barrier.measure_gap()
            objective = abs(self.model.objective(self.x, [arguments[span] for span in self.spans]))
            budget.report(gap := gap / max(objective, gap, 1e-300))
            if budget.watch:
                yield self.current()._replace(interim=True)
            weights = self._weights()
            solve = self._solver(weights)
            if gap <= accuracy:
                duals = self._balanced(subgradients, weights, solve)
                yield Candidate(self._at_kinks(arguments), duals)
                if accuracy < _SPARE * budget.tol:  # the zeros have had a second chance
                    yield Candidate(self.x, duals)
                accuracy = gap / 30
            if budget.exhausted or not gap > _ROUNDING:
                return
            spare = _INWARDS * budget.tol * objective / (length(self.u) or 1.0)
            self._advance(arguments, subgradients, solve, self.eta - min(spare, self.eta / 2))
            budget.spend()

    def current(self) -> Candidate:
        subgradients = self._subgradients(self._images(self.x) - self.b)
        return Candidate(self.x, tuple(subgradients[span] for span in self.spans))

    def _start(self) -> None:
        """From the fit in which each hinge is a spring, as stiff as it is at x = 0."""
        everything, barrier = np.arange(len(self.hinges.rows)), self.barrier
        barrier.start(everything, -self.b)
        if self.eta:
            fit, *others = self.model.pieces
            pull = sum(piece.K.scale for piece in others) * barrier.multiplier_units.mean()
            self.u += pull / (fit.K.scale or 1.0)
        weights = self._weights()
        self.x = self._solver(weights)(self._pulled(weights * self.b))
        if self.eta and (r := (self._images(self.x) - self.b)[self.ball]).any():
            self.u = r * (length(self.u) / length(r))
        barrier.remove(everything)
        barrier.start(everything, self._images(self.x) - self.b)

    def _advance(self, arguments: Array, subgradients: Array, solve: Solve, radius: float) -> None:
        size, r = length(self.u), arguments[self.ball]
        unit, stiffness = self.u / (size or 1.0), size / (self.eta or 1.0)
        subgradients[self.ball] = stiffness * r
        unbalanced = self._pulled(subgradients) + (
            0 if self.model.tilt is None else self.model.tilt
        )
        normal = self.model.pieces[0].K.adjoint(unit) if self.eta else 0 * self.x
        yielding = solve(normal)

        def response(pushes: Array) -> Array:
            """The change of the arguments, followed by that of the ball's multiplier."""
            dx = solve(-unbalanced - self._pulled(pushes))
            if not self.eta:
                return self._images(dx)
            beyond = inner(unit, r) + inner(normal, dx) - radius
            more = max(beyond / inner(normal, yielding), (_LEAST_KEPT - 1) * size)
            change = self._images(dx - more * yielding)
            return np.append(change, stiffness * (r + change[self.ball]) + more * unit - self.u)

        change = self.barrier.advance(arguments, response, 0.0)
        self.x, self.u = self.x + change[self.own], self.u + change[self.own.stop :]

    def _balanced(self, subgradients: Array, weights: Array, solve: Solve) -> tuple[Array, ...]:
        """The dual point, with what is left of its imbalance given to the rows that have room."""
        tilt = 0 if self.model.tilt is None else self.model.tilt
        for _ in range(_REFINEMENTS):
            subgradients = subgradients - weights * self._images(
                solve(self._pulled(subgradients) + tilt)
            )
        return tuple(subgradients[span] for span in self.spans)

    def _at_kinks(self, arguments: Array) -> Array:
        """The nearest x at which every tight hinge is exactly at its kink."""
        tight, (weights, targets) = self.barrier.tight(arguments), np.zeros((2, len(self.b)))
        rows, units = self.hinges.rows[tight], self.barrier.argument_units[tight]
        weights[rows], targets[rows] = _STIFF / units**2, self.hinges.kinks[tight] + self.b[rows]
        nearness = len(self.x) / (inner(self.x, self.x) or 1.0)
        solve, x = self.band.solver(weights[: self.own.start], weights[self.own] + nearness), self.x
        for _ in range(_REFINEMENTS):
            x = x + solve(self._pulled(weights * (targets - self._images(x))))
        if self.eta:  # and no further from the samples than before
            fit = self.model.pieces[0]
            yielding, r = solve(normal := fit.K.adjoint(self.u)), fit.argument(x)
            if length(r) > self.eta:
                beyond = length(r) - min(length(arguments[self.ball]), self.eta)
                x = x - yielding * beyond * length(self.u) / inner(normal, yielding)
        return np.where(weights[self.own] > 0, targets[self.own], x)

    def _subgradients(self, arguments: Array) -> Array:
        total = self.barrier.multipliers() + self.hinges.slopes + self.hinges.curvatures * arguments
        total[self.ball] = self.u
        return total

    def _weights(self) -> Array:
        weights = self.barrier.weights() + self.hinges.curvatures
        weights[self.ball] = length(self.u) / (self.eta or 1.0)
        return weights

    def _solver(self, weights: Array) -> Solve:
        return self.band.solver(weights[: self.own.start], weights[self.own])

    def _images(self, x: Array) -> Array:
        """Each piece's Kx, and then x."""
        return np.append(self.M @ x, x)

    def _pulled(self, values: Array) -> Array:
        """The adjoint of `_images`."""
        return self._transposed @ values[: self.own.start] + values[self.own]
