"""Count, mean and scatter: all that is kept of the rows in a cluster."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats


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
