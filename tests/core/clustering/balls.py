"""Round miniclusters on a line, and a temporary model that starts from them."""

import numpy as np

from sdcor_stream.core.arithmetic.gaussian import Moments
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.clustering.memo import TemporaryModel
from sdcor_stream.core.miniclusters.minicluster import Minicluster
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import InitialModel


def ball(x, count, spread=1.0):
    moments = Moments(count, np.array([x, 0.0]), np.eye(2) * spread**2 * (count - 1))
    return Minicluster(moments, np.zeros(2), 1)


def temporary(*initial, **settings):
    scaling = Scaling(np.zeros(2), np.ones(2))
    model = InitialModel(scaling, list(initial), 0.6, 10, np.empty(0), np.empty(0))
    return TemporaryModel(model, Parameters(**settings))


def after_the_pass(*initial, **settings):
    """A temporary model whose initial miniclusters took all their rows in the cluster pass."""
    model = temporary(*(ball(m.moments.mean[0], 0) for m in initial), **settings)
    model.miniclusters = list(initial)
    return model
