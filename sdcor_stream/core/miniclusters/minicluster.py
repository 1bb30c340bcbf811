"""MiniClustMake (Algorithm 2): a minicluster and its superior components."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.distance import chi_radius
from sdcor_stream.core.arithmetic.gaussian import Gaussian, Moments, tie_padding
from sdcor_stream.core.parameters import Parameters

_MEMBERSHIP_TAIL = 1e-3


@dataclass(frozen=True)
class Minicluster:
    """One entry of the temporary model (the paper's Γ)."""

    moments: Moments
    padding: Floats
    variance_share: float

    @classmethod
    def make(cls, rows: Floats, parameters: Parameters) -> "Minicluster":
        """The minicluster of these rows, which can then be discarded."""
        return cls(Moments.of(rows), tie_padding(rows), parameters.variance_share)

    def copy(self) -> "Minicluster":
        """The same minicluster with nothing cached. Cached matrices treble its memory."""
        return replace(self)

    def grown(self, more: Moments) -> "Minicluster":
        """This minicluster with more rows in it."""
        return replace(self, moments=self.moments + more)

    @cached_property
    def gaussian(self) -> Gaussian:
        """The Gaussian of the rows absorbed so far."""
        return Gaussian.from_moments(self.moments, self.padding)

    @cached_property
    def superior(self) -> Floats:
        """A whitener over the top components that hold the share Λ of the variance.

        The rows of the other components are zero, so that all miniclusters stack.
        """
        if self.variance_share == 1:
            return self.gaussian.whitener
        axes, variances, _ = np.linalg.svd(self.gaussian.covariance, hermitian=True)
        kept = variances.cumsum() - variances < self.variance_share * variances.sum()
        whitener = np.zeros(axes.shape)
        whitener[kept] = (axes[:, kept] / np.sqrt(variances[kept])).T
        return whitener

    @property
    def dimensions(self) -> int:
        """The number of superior components (the paper's p′)."""
        return int(self.superior.any(axis=1).sum())

    def reach(self, threshold: float | None) -> float:
        """The membership radius, widened for a small minicluster, as new rows lie farther out."""
        dimensions, count = self.dimensions, self.moments.count
        radius = membership_radius(dimensions, threshold)
        return radius if threshold else radius / (1 - min(dimensions / count, 0.5)) ** 0.5


def membership_radius(dimensions: int, threshold: float | None) -> float:
    """The radius: the paper's alpha·√p′ if alpha is set, else a χ² quantile, fit for any p′."""
    if threshold is None:
        return chi_radius(dimensions, _MEMBERSHIP_TAIL)
    return threshold * float(np.sqrt(dimensions))
