"""A Gaussian that is simple enough to work with by hand."""

import numpy as np

from sdcor_stream.core.arithmetic.gaussian import Gaussian

# The first two features have correlation 0.8.
LINKED = Gaussian(np.zeros(3), np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]))
