"""What the peaks of one cluster are expected to look like, and how the data revise that.

Peaks from one column are alike: each parameter is a common value plus a component's own part. How
large the own parts are is learnt from the cluster, so near-identical peaks get a sharp split and
irregular ones a cautious one. Every array has a first axis for the members of the ensemble.
"""

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.shapes import (
    APEX,
    FIRST_MODE,
    LOG_AMOUNT,
    LOG_WIDTH,
    MODES,
    PARAMETERS,
)

_OWN_SD = np.array([0.5, 1.0, 0.12, *[1.0] * MODES])
_COMMON_SD = np.array([3.0, 0.3, 0.4, *[1.5] * MODES])
_JITTER = 0.3
"""Members differ by this in their log prior sds, so that no one choice decides the answer."""

_PARAMETER = np.arange(PARAMETERS)
_OF_SHAPE = _PARAMETER >= LOG_WIDTH
_FINE = _PARAMETER >= FIRST_MODE + 3
_SCALES_OWN = np.array(
    [_PARAMETER == LOG_AMOUNT, _PARAMETER == LOG_WIDTH, _PARAMETER >= FIRST_MODE, _FINE], float
)
"""Four learnt scales: of the amounts, the widths, the shapes, and the shapes' fine detail."""
_SCALES_COMMON = _SCALES_OWN * [[0], [0], [0], [1]]
_OUTLOOKS = np.array([[1, 1, 1.5, 1], [1, 0.6, 0.3, 0.4], [1.5, 0.3, 0.04, 0.4]])
"""The members take turns to expect peaks that are unlike, alike and all but identical."""
_GROUP_STIFFNESS = np.array([6.0, 2.0, 2.0, 1.5])
_COMPONENT_STIFFNESS = 3.0


def rescaled(
    scale: FloatArray, found: FloatArray, expected: FloatArray, stiffness: FloatArray | float
) -> FloatArray:
    """One step towards the scale of most evidence, under a log-normal prior about 1.

    `found` is the squared size of what the scale governs, and `expected` its degrees of freedom.
    """
    step = (found - expected - stiffness * np.log(scale)) / (found + expected + stiffness + 0.5)
    return scale * np.exp(np.clip(step, -0.5, 0.5))


class ShapePrior:
    def __init__(
        self, members: int, count: int, log_amount: float, reach: float, random: np.random.Generator
    ) -> None:
        self.mean = np.zeros(PARAMETERS)
        self.mean[LOG_AMOUNT] = log_amount
        self.mean[LOG_WIDTH] = -0.2
        self._own_sd = _OWN_SD * np.exp(_JITTER * random.normal(size=(members, PARAMETERS)))
        self._own_sd[:, APEX] *= reach
        self._group_scale = np.ones((members, len(_GROUP_STIFFNESS)))
        self._outlook = _OUTLOOKS[np.arange(members) % len(_OUTLOOKS)]
        self._component_scale = np.ones((members, count))
        self._refresh()

    def _refresh(self) -> None:
        log_scale = np.log(self._outlook * self._group_scale)
        own_sd = self._own_sd * np.exp(log_scale @ _SCALES_OWN)
        irregularity = np.where(_OF_SHAPE[:, None], self._component_scale[:, None], 1)
        self._own = (own_sd[..., None] * irregularity) ** 2
        self._common = (_COMMON_SD * np.exp(log_scale @ _SCALES_COMMON)) ** 2
        identity = np.eye(self._own.shape[-1])
        covariance = self._own[..., None] * identity + self._common[..., None, None]
        self._precision = np.linalg.inv(covariance)

    def pull(self, parameters: FloatArray) -> FloatArray:
        """Half the gradient of `cost`."""
        pull: FloatArray = np.einsum("npjl,nlp->njp", self._precision, parameters - self.mean)
        return pull

    def cost(self, parameters: FloatArray) -> FloatArray:
        cost: FloatArray = ((parameters - self.mean) * self.pull(parameters)).sum(axis=(1, 2))
        return cost

    def curvature(self) -> FloatArray:
        members, _, count, _ = self._precision.shape
        matrix = np.einsum("npjl,pq->njplq", self._precision, np.eye(PARAMETERS))
        flat: FloatArray = matrix.reshape(members, count * PARAMETERS, -1)
        return flat

    def revise(self, parameters: FloatArray, covariance: FloatArray) -> None:
        """Learn the scales from fitted parameters and their posterior covariance."""
        blocks = np.einsum("njplp->npjl", covariance.reshape(*parameters.shape, -1, PARAMETERS))
        determined = self._precision - self._precision @ blocks @ self._precision
        pull = self.pull(parameters).swapaxes(1, 2)
        found = pull**2 * self._own
        expected = np.einsum("npjj->npj", determined) * self._own
        self._component_scale = rescaled(
            self._component_scale,
            found[:, _OF_SHAPE].sum(axis=1),
            expected[:, _OF_SHAPE].sum(axis=1),
            _COMPONENT_STIFFNESS,
        )
        found_common = self._common * pull.sum(axis=2) ** 2
        expected_common = self._common * determined.sum(axis=(2, 3))
        self._group_scale = rescaled(
            self._group_scale,
            found.sum(axis=2) @ _SCALES_OWN.T + found_common @ _SCALES_COMMON.T,
            expected.sum(axis=2) @ _SCALES_OWN.T + expected_common @ _SCALES_COMMON.T,
            _GROUP_STIFFNESS,
        )
        self._refresh()

    def log_normaliser(self) -> FloatArray:
        """The part of the log prior that depends on the scales alone."""
        twice: FloatArray = np.linalg.slogdet(self._precision)[1].sum(axis=1)
        twice -= np.log(self._group_scale) ** 2 @ _GROUP_STIFFNESS
        twice -= _COMPONENT_STIFFNESS * (np.log(self._component_scale) ** 2).sum(axis=1)
        return twice / 2
