"""A shape that no Gaussian fits."""

import numpy as np


def circle(count, radius):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])
