"""Estimators pickled by the first release, which held its internal classes.

Importing this answers to those classes' names with a stand-in that only holds their attributes.
A pickle names `SDCOR` before its contents, so the import is always in time.
"""

import sys
from types import ModuleType, SimpleNamespace

from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.detector import Detector

_CLASSES = {
    "records.model_file": "NamedModel",
    "records.features": "Features",
    "core.model": "Model",
    "core.scaling": "Scaling",
    "core.gaussian": "Gaussian",
    "core.distance": "Ruler",
}

for _module, _class in _CLASSES.items():
    _name = f"sdcor_stream.{_module}"
    setattr(sys.modules.setdefault(_name, ModuleType(_name)), _class, SimpleNamespace)


def migrated(held: SimpleNamespace) -> Detector:
    """The detector that such a pickle's `model_` stood for."""
    old = held.model
    scaling = Scaling(old.scaling.centre, old.scaling.spread)
    clusters = [Gaussian(cluster.mean, cluster.covariance) for cluster in old.clusters]
    model = Model(scaling, clusters, old.threshold, old.percents, old.quantiles)
    return Detector(Features(held.features.names, held.features.left_out), model)
