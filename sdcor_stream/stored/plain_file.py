"""The stored form of a `PlainDetector`."""

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.detectors.plain import PlainDetector
from sdcor_stream.stored.model_head import ModelHead, Parts, head_fields
from sdcor_stream.stored.versioned import damaged


class _StoredCluster(msgspec.Struct):
    mean: list[float]
    covariance: msgspec.Raw
    """The lower triangle, row by row. It is parsed one cluster at a time, to save memory."""

    def load(self) -> Gaussian:
        covariance, lower = np.empty((len(self.mean),) * 2), np.tril_indices(len(self.mean))
        triangle = msgspec.json.decode(self.covariance, type=list[float])
        covariance[lower] = covariance.T[lower] = triangle
        return Gaussian(np.array(self.mean), covariance)


class PlainHead(ModelHead, kw_only=True):
    """It holds the whole model, and has no parts."""

    threshold: float
    centre: list[float]
    spread: list[float]
    percents: list[float]
    quantiles: list[float]
    clusters: list[_StoredCluster]

    def load(self, origin: str) -> PlainDetector:
        """The detector. `origin` says where it came from, for messages."""
        try:
            clusters = [cluster.load() for cluster in self.clusters]
        except (ValueError, msgspec.DecodeError):
            raise damaged(origin) from None
        scaling = Scaling(np.array(self.centre), np.array(self.spread))
        table = np.array(self.percents), np.array(self.quantiles)
        model = Model(scaling, clusters, self.threshold, *table)
        return PlainDetector(self.loaded_features(), model, categories=self.loaded_categories())


def pack_plain(detector: PlainDetector) -> tuple[PlainHead, Parts]:
    """The stored form."""
    model, lower = detector.model, np.tril_indices(len(detector.features.names))
    triangles = (msgspec.json.encode(c.covariance[lower].tolist()) for c in model.clusters)
    return PlainHead(
        **head_fields(detector),
        threshold=float(model.threshold),
        centre=model.scaling.centre.tolist(),
        spread=model.scaling.spread.tolist(),
        percents=model.percents.tolist(),
        quantiles=model.quantiles.tolist(),
        clusters=[
            _StoredCluster(cluster.mean.tolist(), msgspec.Raw(triangle))
            for cluster, triangle in zip(model.clusters, triangles, strict=True)
        ],
    ), {}
