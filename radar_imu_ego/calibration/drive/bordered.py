"""Linear least squares with a chain of knots and a few unknowns that every row may share."""

from typing import Any

import numpy as np

from ...arrays import Array
from ..evidence import Excitation

BLOCK = 4.0  # s within which errors may be correlated


class Bordered:
    """Whitened rows, solved by a banded Cholesky factor and its Schur complement."""

    def __init__(self, knots: int, width: int, shared: int) -> None:
        self.width, self.size, self.shared = width, knots * width, shared
        self._parts: list[tuple[Array, Array, Any, Array]] = []

    def rows(self, knot: Array, to_knots: Array, columns: Array, to_shared: Array) -> Any:
        """Sparse rows, each on the unknowns from its knot on and on the same shared ones."""
        from scipy.sparse import csr_matrix

        count, values = len(knot), np.hstack([to_knots, to_shared])
        own = self.width * knot[:, None] + np.arange(to_knots.shape[1])
        index = np.hstack([own, np.broadcast_to(self.size + columns, to_shared.shape)])
        starts = values.shape[1] * np.arange(count + 1)
        return csr_matrix((values.ravel(), index.ravel(), starts), (count, self.size + self.shared))

    def add(self, t: Array, residual: Array, jacobian: Any, reading: bool = False) -> None:
        """Rows that are readings can be held out; the others keep the chain together."""
        self._parts.append((t, residual, jacobian, np.full(len(t), reading)))

    def solve(self, offset: Array, prior: Array) -> tuple[Array, Array]:
        """The steps of the knots and of the shared unknowns, now ``offset`` off their prior."""
        from scipy.sparse import vstack

        t, residual, jacobian, reading = zip(*self._parts, strict=True)
        self._t, self._residual, self._reading = map(np.concatenate, (t, residual, reading))
        self._jacobian, self._parts = vstack(jacobian, format="csr"), []
        self._offset, self._prior = offset, prior.copy()
        self._factor, solved, information, gradient = self._reduced(self._jacobian, self._residual)
        self._response = solved[:, :-1]
        # In units of the prior, so that one of zero holds its unknown.
        unit = np.linalg.inv(information * np.outer(prior, prior) + np.eye(self.shared))
        self.covariance = unit * np.outer(prior, prior)
        pull = prior * gradient + offset / np.maximum(prior, 1e-30)
        step = -prior * (unit @ pull)
        return (-solved[:, -1] - self._response @ step).reshape(-1, self.width), step

    def evidence(self, start: float = 0.0, end: float = 0.0) -> Excitation:
        """On the shared unknowns, without the readings between these times."""
        keep = ~(self._reading & (self._t >= start) & (self._t < end))
        information, gradient = self._reduced(self._jacobian[keep], self._residual[keep])[2:]
        return Excitation(information, information @ self._offset - gradient)

    def _reduced(self, jacobian: Any, residual: Array) -> tuple[Any, Array, Array, Array]:
        """The chain's factor and solutions, then the shared unknowns' information and gradient."""
        from scipy.linalg import cho_solve_banded, cholesky_banded

        normal, gradient, n = (jacobian.T @ jacobian).tocsr(), jacobian.T @ residual, self.size
        chain = normal[:n, :n].tocoo()
        lower = chain.row >= chain.col
        band = np.zeros((2 * self.width, n))
        band[(chain.row - chain.col)[lower], chain.col[lower]] = chain.data[lower]
        band[0] *= 1.0 + 1e-13
        factor, border = (cholesky_banded(band, lower=True), True), normal[:n, n:].toarray()
        solved = cho_solve_banded(factor, np.column_stack([border, gradient[:n]]))
        rest = np.column_stack([normal[n:, n:].toarray(), gradient[n:]]) - border.T @ solved
        return factor, solved, rest[:, :-1], rest[:, -1]

    def std(self, functions: Array) -> Array:
        """Standard deviation of linear functions (rows) of the shared unknowns, or of all.

        It is the larger of what the rows' noise implies and what their residuals show, summed
        over blocks of time: a model that is wrong for seconds on end widens the second.
        """
        from scipy.linalg import cho_solve_banded

        shared = functions[:, -self.shared :].T
        own = np.zeros((self.size, len(functions)))
        if functions.shape[1] > self.shared:
            own = cho_solve_banded(self._factor, functions[:, : self.size].T)
            shared = shared - self._response.T @ functions[:, : self.size].T
        shared = self.covariance @ shared
        weights = self._jacobian @ np.vstack([own - self._response @ shared, shared])
        from_prior = ((shared / np.maximum(self._prior, 1e-30)[:, None]) ** 2).sum(axis=0)
        block = np.unique(self._t // BLOCK, return_inverse=True)[1]
        shown = [np.sum(np.bincount(block, column * self._residual) ** 2) for column in weights.T]
        return np.sqrt(from_prior + np.maximum((weights**2).sum(axis=0), shown))
