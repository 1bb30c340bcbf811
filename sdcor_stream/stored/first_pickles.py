"""Estimators pickled by the first release, which held its internal classes.

When such a pickle asks for one of their modules, an import hook gives it a stand-in whose classes
only hold attributes. A pickle names `SDCOR` before its contents, so the hook is always in time.
"""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.detectors.plain import PlainDetector
from sdcor_stream.features.choosing.choice import Features

_CLASSES = {
    "sdcor_stream.records": "",
    "sdcor_stream.records.model_file": "NamedModel",
    "sdcor_stream.records.features": "Features",
    "sdcor_stream.core.model": "Model",
    "sdcor_stream.core.scaling": "Scaling",
    "sdcor_stream.core.gaussian": "Gaussian",
    "sdcor_stream.core.distance": "Ruler",
}


class _StandIns(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _CLASSES else None

    def exec_module(self, module: ModuleType) -> None:
        setattr(module, _CLASSES[module.__name__], SimpleNamespace)


sys.meta_path.append(_StandIns())


def migrated(held: SimpleNamespace) -> PlainDetector:
    """The detector that such a pickle's `model_` stood for."""
    old = held.model
    scaling = Scaling(old.scaling.centre, old.scaling.spread)
    clusters = [Gaussian(cluster.mean, cluster.covariance) for cluster in old.clusters]
    model = Model(scaling, clusters, old.threshold, old.percents, old.quantiles)
    return PlainDetector(Features(held.features.names, held.features.left_out), model)
