"""A model with its feature names, and its JSON form: the same in a file and in the state topic."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import msgspec
import numpy as np

from sdcor_stream.core.gaussian import Gaussian
from sdcor_stream.core.model import Model
from sdcor_stream.core.scaling import Scaling
from sdcor_stream.errors import UsageError
from sdcor_stream.records.features import Features
from sdcor_stream.records.versioned import Versioned, decode_versioned


class _StoredCluster(msgspec.Struct):
    mean: list[float]
    covariance: msgspec.Raw
    """The lower triangle, row by row. It is parsed one cluster at a time, to save memory."""


class _StoredModel(Versioned, kw_only=True):
    id: str
    features: list[str]
    left_out: dict[str, str]
    threshold: float
    centre: list[float]
    spread: list[float]
    percents: list[float]
    quantiles: list[float]
    clusters: list[_StoredCluster]


@dataclass(frozen=True)
class NamedModel:
    """A model, and the fields that its columns stand for."""

    features: Features
    model: Model

    @cached_property
    def id(self) -> str:
        """A digest of all that decides a score. It also shows whether a file is whole."""
        model = self.model
        digest = hashlib.sha256("\0".join(self.features.names).encode())
        arrays = [model.scaling.centre, model.scaling.spread, model.percents, model.quantiles]
        for cluster in model.clusters:
            arrays += [cluster.mean, np.tril(cluster.covariance)]
        for array in [*arrays, np.array(model.threshold)]:
            digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()[:8]

    def with_threshold(self, threshold: float | None) -> "NamedModel":
        """This model under the user's threshold, if one is set."""
        return replace(self, model=replace(self.model, threshold=threshold)) if threshold else self

    def to_json(self) -> bytes:
        """The stored form."""
        model, lower = self.model, np.tril_indices(len(self.features.names))
        stored = _StoredModel(
            id=self.id,
            features=self.features.names,
            left_out=self.features.left_out,
            threshold=float(model.threshold),
            centre=model.scaling.centre.tolist(),
            spread=model.scaling.spread.tolist(),
            percents=model.percents.tolist(),
            quantiles=model.quantiles.tolist(),
            clusters=[
                _StoredCluster(
                    c.mean.tolist(), msgspec.Raw(msgspec.json.encode(c.covariance[lower].tolist()))
                )
                for c in model.clusters
            ],
        )
        return msgspec.json.encode(stored)

    @classmethod
    def from_json(cls, data: bytes, origin: str) -> "NamedModel":
        """Read the stored form. `origin` says where it came from, for messages."""
        stored = decode_versioned(data, _StoredModel, origin)
        damaged = UsageError(f"{origin} is damaged or was edited. Save or export the model again.")
        try:
            clusters = [_cluster(cluster) for cluster in stored.clusters]
        except (ValueError, msgspec.DecodeError):
            raise damaged from None
        scaling = Scaling(np.array(stored.centre), np.array(stored.spread))
        table = np.array(stored.percents), np.array(stored.quantiles)
        features = Features(stored.features, stored.left_out)
        named = cls(features, Model(scaling, clusters, stored.threshold, *table))
        if named.id != stored.id:
            raise damaged
        return named


def _cluster(stored: _StoredCluster) -> Gaussian:
    covariance = np.empty((len(stored.mean),) * 2)
    lower = np.tril_indices(len(stored.mean))
    triangle = msgspec.json.decode(stored.covariance, type=list[float])
    covariance[lower] = covariance.T[lower] = triangle
    return Gaussian(np.array(stored.mean), covariance)
