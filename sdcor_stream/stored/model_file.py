"""A detector's JSON form: the same in a file and in the state topic."""

import msgspec
import numpy as np
from msgspec import UNSET, UnsetType

from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.detector import Detector
from sdcor_stream.features.fleet import AnyDetector, Fleet
from sdcor_stream.stored.categories_form import (
    StoredCategories,
    loaded_categories,
    stored_categories,
)
from sdcor_stream.stored.fleet_file import decode_fleet, encode_fleet
from sdcor_stream.stored.versioned import (
    CONTEXT_FORMAT,
    PLAIN_FORMAT,
    Versioned,
    damaged,
    decode_versioned,
)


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
    missing: tuple[str, ...] | UnsetType = UNSET
    categories: StoredCategories | UnsetType = UNSET


class _Kind(Versioned, kw_only=True):
    context: msgspec.Raw | UnsetType = UNSET


def format_of(detector: AnyDetector) -> int:
    """The first format has no place for a context, --missing or --categories."""
    is_plain = not (detector.context or detector.features.missing or detector.categories)
    return PLAIN_FORMAT if is_plain else CONTEXT_FORMAT


def encode_model(detector: AnyDetector) -> bytes:
    """The stored form."""
    if isinstance(detector, Fleet):
        return encode_fleet(detector)
    model, lower = detector.model, np.tril_indices(len(detector.features.names))
    stored = _StoredModel(
        format=format_of(detector),
        missing=detector.features.missing or UNSET,
        categories=stored_categories(detector.categories) or UNSET,
        id=detector.id,
        features=detector.features.names,
        left_out=detector.features.left_out,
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


def decode_model(data: bytes, origin: str) -> AnyDetector:
    """Read the stored form. `origin` says where it came from, for messages."""
    if decode_versioned(data, _Kind, origin).context is not UNSET:
        return decode_fleet(data, origin)
    return decode_plain_model(data, origin)


def decode_plain_model(data: bytes, origin: str) -> Detector:
    """Read a model that has no context."""
    stored = decode_versioned(data, _StoredModel, origin)
    try:
        clusters = [_cluster(cluster) for cluster in stored.clusters]
    except (ValueError, msgspec.DecodeError):
        raise damaged(origin) from None
    scaling = Scaling(np.array(stored.centre), np.array(stored.spread))
    table = np.array(stored.percents), np.array(stored.quantiles)
    features = Features(stored.features, stored.left_out, stored.missing or ())
    detector = Detector(
        features,
        Model(scaling, clusters, stored.threshold, *table),
        loaded_categories(stored.categories or {}),
    )
    if detector.id != stored.id:
        raise damaged(origin)
    return detector


def _cluster(stored: _StoredCluster) -> Gaussian:
    covariance = np.empty((len(stored.mean),) * 2)
    lower = np.tril_indices(len(stored.mean))
    triangle = msgspec.json.decode(stored.covariance, type=list[float])
    covariance[lower] = covariance.T[lower] = triangle
    return Gaussian(np.array(stored.mean), covariance)
