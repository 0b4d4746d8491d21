"""Where a falling success rate passes one half, under P(success) = 1/(1 + exp(s·(rho − c)))."""

import math

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import chdtri, expit, log_expit


class Transition:
    """The fit to `wins` successes in `counts` trials at each of the distinct `rhos`.

    `centre` is c, or NaN if the rate does not fall through one half between the outermost rhos.
    """

    def __init__(self, rhos: np.ndarray, wins: np.ndarray, counts: np.ndarray) -> None:
        tried = counts > 0
        self.rhos, self.wins, self.counts = rhos[tried], wins[tried], counts[tried]
        self.centre = math.nan
        if len(self.rhos) < 2 or not 0 < self.wins.sum() < self.counts.sum():
            return
        mean, spread = self.rhos.mean(), self.rhos.std()
        self.X = np.column_stack([np.ones(len(self.rhos)), (mean - self.rhos) / spread])
        self.fit = minimize(self._firth_loss, np.zeros(2), jac=True).x
        if self.fit[1] > 1e-6:
            centre = mean + spread * self.fit[0] / self.fit[1]
            if self.rhos.min() - 1e-6 <= centre <= self.rhos.max() + 1e-6:
                self.centre = float(centre)

    def interval(self, level: float) -> tuple[float, float]:
        """The centres in [0, 1] that a likelihood-ratio test at this level does not reject."""
        if math.isnan(self.centre):
            return math.nan, math.nan
        least = minimize(self._plain_loss, self.fit, jac=True).fun
        cutoff = max(least + chdtri(1, 1 - level) / 2, self._profile(self.centre))

        def excess(centre: float) -> float:
            return self._profile(centre) - cutoff

        low, high = (
            brentq(excess, self.centre, end, xtol=1e-6) if excess(end) > 0 else end
            for end in (0.0, 1.0)
        )
        return low, high

    def _loss(self, logits: np.ndarray) -> float:
        """The negative log-likelihood."""
        return -(self.wins @ log_expit(logits) + (self.counts - self.wins) @ log_expit(-logits))

    def _surplus(self, logits: np.ndarray) -> np.ndarray:
        """The loss's gradient in the logits."""
        return self.counts * expit(logits) - self.wins

    def _plain_loss(self, beta: np.ndarray) -> tuple[float, np.ndarray]:
        return self._loss(self.X @ beta), self._surplus(self.X @ beta) @ self.X

    def _firth_loss(self, beta: np.ndarray) -> tuple[float, np.ndarray]:
        """Firth's penalty, −½ log det(information), keeps a jump from 1 to 0 fittable."""
        loss, gradient = self._plain_loss(beta)
        logits = self.X @ beta
        weights = self.counts * expit(logits) * expit(-logits)
        information = self.X.T @ (weights[:, None] * self.X) + 1e-10 * np.eye(2)
        leverage = weights * np.sum(self.X @ np.linalg.inv(information) * self.X, axis=1)
        penalty = -np.linalg.slogdet(information)[1] / 2
        return loss + penalty, gradient + (leverage * (expit(logits) - 0.5)) @ self.X

    def _profile(self, centre: float) -> float:
        """The least loss with this centre, over all steepnesses."""
        offsets = centre - self.rhos

        def slope(log_steepness: float) -> float:
            return float(self._surplus(math.exp(log_steepness) * offsets) @ offsets)

        flat, steep = -10.0, 20.0
        best = flat if slope(flat) >= 0 else steep if slope(steep) <= 0 else None
        return self._loss(math.exp(brentq(slope, flat, steep) if best is None else best) * offsets)
