"""A first-order Sugeno system with hybrid training (Jiang and Zhang 2015, 3.2.6 to 3.2.8)."""

from typing import Self

import numpy as np
from scipy.special import softmax

from cellward.logs.log import Floats

FIRST_STRIDE = 0.3
NARROWEST = 0.05


class Anfis:
    """For inputs of unit spread. Each rule has a Gaussian of its own on every input."""

    def __init__(self, rules: int, width: float, ridge: float, epochs: int = 8) -> None:
        self.rules, self.width, self.ridge, self.epochs = rules, width, ridge, epochs

    def fit(self, inputs: Floats, targets: Floats) -> Self:
        """Least squares for the rules' outputs, in turn with a gradient step for the Gaussians.

        The least squares are solved at once, which is where the book's recursion ends.
        """
        chosen = np.random.default_rng(0).permutation(len(inputs))[: self.rules]
        self.centres = inputs[chosen]
        self.widths = np.full_like(self.centres, self.width)
        stride, before = FIRST_STRIDE, np.inf
        for _ in range(self.epochs):
            self._solve(inputs, targets)
            error, by_centres, by_widths = self.gradients(inputs, targets)
            stride, before = stride * (1.1 if error < before else 0.5), error
            length = np.linalg.norm([by_centres, by_widths]) + 1e-30
            self.centres = self.centres - stride * by_centres / length
            self.widths = np.maximum(self.widths - stride * by_widths / length, NARROWEST)
        self._solve(inputs, targets)
        return self

    def predict(self, inputs: Floats) -> Floats:
        return np.asarray((self.strengths(inputs) * self._outputs(inputs)).sum(axis=1))

    def strengths(self, inputs: Floats) -> Floats:
        """Rows by rules; each row sums to 1."""
        sharpness = self.widths**-2
        distances = inputs**2 @ sharpness.T - 2 * inputs @ (self.centres * sharpness).T
        return np.asarray(softmax(-(distances + (self.centres**2 * sharpness).sum(1)) / 2, axis=1))

    def gradients(self, inputs: Floats, targets: Floats) -> tuple[float, Floats, Floats]:
        """Half the summed squared error, and its derivatives by the centres and the widths."""
        strengths, outputs = self.strengths(inputs), self._outputs(inputs)
        answers = (strengths * outputs).sum(axis=1, keepdims=True)
        errors = answers - targets[:, None]
        pulls = (errors * strengths * (outputs - answers))[:, :, None]
        offsets = (inputs[:, None] - self.centres) / self.widths
        by_centres, by_widths = ((pulls * offsets**power).sum(0) / self.widths for power in (1, 2))
        return float((errors**2).sum() / 2), by_centres, by_widths

    def _outputs(self, inputs: Floats) -> Floats:
        return np.asarray(inputs @ self.terms[:, :-1].T + self.terms[:, -1])

    def _solve(self, inputs: Floats, targets: Floats) -> None:
        padded = np.column_stack([inputs, np.ones(len(inputs))])
        design = (self.strengths(inputs)[:, :, None] * padded[:, None]).reshape(len(inputs), -1)
        normal = design.T @ design + self.ridge * np.eye(design.shape[1])
        self.terms = np.linalg.solve(normal, design.T @ targets).reshape(len(self.centres), -1)
