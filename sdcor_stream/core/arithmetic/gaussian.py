"""A multivariate Gaussian, with its covariance regularised so that it can be inverted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.ties import is_tied

# Floors the eigenvalues of a cluster's own correlations. In global units it would blind tight
# clusters. Floored directions are kept: a record that breaks an exact relation is an outlier.
_CORRELATION_FLOOR = 1e-6
_EXACT_RELATION = 1e-8
# Where most rows share a value, the variance says little about how odd another value is.
_TIED_VARIANCE = 0.3
_LEAST_VARIANCE = 1e-20


@dataclass(frozen=True)
class Moments:
    """The paper's primary information: size m, mean μ and scatter matrix S."""

    count: int
    mean: Floats
    scatter: Floats

    @classmethod
    def of(cls, rows: Floats) -> "Moments":
        """Summarise at least one row, of shape (rows, features)."""
        mean = np.ones(len(rows)) @ rows / len(rows)
        centred = rows - mean
        return cls(len(rows), mean, centred.T @ centred)

    def __add__(self, other: "Moments") -> "Moments":
        """The moments of both sets, by Chan's update, which is stable and lets the mean move."""
        count = self.count + other.count
        step = other.mean - self.mean
        between = np.outer(step, step) * (self.count * other.count / count)
        mean = self.mean + step * (other.count / count)
        return Moments(count, mean, self.scatter + other.scatter + between)

    def __sub__(self, part: "Moments") -> "Moments":
        """The moments of the rows, at least one, that are not among `part`."""
        count = self.count - part.count
        step = (self.mean - part.mean) * (self.count / count)
        between = np.outer(step, step) * (count * part.count / self.count)
        return Moments(count, part.mean + step, self.scatter - part.scatter - between)

    @property
    def covariance(self) -> Floats:
        """The unbiased covariance."""
        return self.scatter / max(self.count - 1, 1)


@dataclass(frozen=True)
class Gaussian:
    """A mean and an invertible covariance, in scaled units."""

    mean: Floats
    covariance: Floats

    @classmethod
    def of(cls, rows: Floats) -> "Gaussian":
        """Fit rows of shape (rows, features)."""
        return cls.from_moments(Moments.of(rows), tie_padding(rows))

    @classmethod
    def from_moments(cls, moments: Moments, padding: Floats) -> "Gaussian":
        """Fit from moments, adding `padding` to the variances and flooring the eigenvalues."""
        # With few rows for the features, small eigenvalues are chance and not structure.
        floor = max(_CORRELATION_FLOOR, min(len(padding) / moments.count, 1.0) ** 2)
        return cls(moments.mean, _reshaped(moments.covariance + np.diag(padding), floor, 1.0))

    def raised(self, power: float) -> "Gaussian":
        """This shape with its correlation matrix raised to a power. Below 1 it gets rounder."""
        return Gaussian(self.mean, _reshaped(self.covariance, _CORRELATION_FLOOR, power))

    @cached_property
    def whitener(self) -> Floats:
        """W such that the Mahalanobis distance of x is the length of W(x - mean)."""
        return np.linalg.inv(np.linalg.cholesky(self.covariance)).astype(np.float64, copy=False)

    @cached_property
    def precision(self) -> Floats:
        """The inverse of the covariance."""
        return self.whitener.T @ self.whitener

    @cached_property
    def log_determinant(self) -> float:
        """The covariance's log-determinant. The determinant overflows at some 60 features."""
        return float(np.linalg.slogdet(self.covariance)[1])


def flatten_as(parts: list[Gaussian], whole: Gaussian, rows: Floats) -> list[Gaussian]:
    """The parts, with the whole's variance in each direction in which `rows` are collinear."""
    spread, thin = _correlation(whole.covariance)
    units = np.outer(spread, spread)
    eigenvalues, axes = np.linalg.eigh(Moments.of(rows).covariance / units)
    exact = axes[:, eigenvalues < _CORRELATION_FLOOR]
    # With few rows for the features, a relation holds by chance.
    if not exact.size or len(rows) <= 2 * len(spread):
        return parts
    across = exact @ exact.T
    along = np.eye(len(spread)) - across
    held = (along @ (part.covariance / units) @ along + across @ thin @ across for part in parts)
    return [
        Gaussian(part.mean, _reshaped(shape * units, _CORRELATION_FLOOR, 1.0))
        for part, shape in zip(parts, held, strict=True)
    ]


def tie_padding(rows: Floats) -> Floats:
    """The variance to add to each feature in which most rows share one value."""
    return np.where(is_tied(rows), _TIED_VARIANCE, 0.0)


def rank(moments: Moments) -> int:
    """The number of directions in which the rows vary."""
    varies = np.diag(moments.covariance) > _LEAST_VARIANCE
    _, correlation = _correlation(moments.covariance[np.ix_(varies, varies)])
    return int((np.linalg.eigvalsh(correlation) > _EXACT_RELATION).sum())


def _reshaped(covariance: Floats, floor: float, power: float) -> Floats:
    spread, correlation = _correlation(covariance)
    eigenvalues, axes = np.linalg.eigh(correlation)
    root: Floats = spread[:, None] * axes * np.maximum(eigenvalues, floor) ** (power / 2)
    return root @ root.T


def _correlation(covariance: Floats) -> tuple[Floats, Floats]:
    spread = np.sqrt(np.maximum(np.diag(covariance), _LEAST_VARIANCE))
    correlation = covariance / np.outer(spread, spread)
    np.fill_diagonal(correlation, 1.0)
    return spread, correlation
