"""Outlier scores for a Kafka topic, a file or an array.

Names load on first use, so that the command line does not pay for scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["SDCOR", "__version__", "score_frame"]

if TYPE_CHECKING:
    from sdcor_stream.estimator import SDCOR
    from sdcor_stream.frames import score_frame

    __version__: str


def __getattr__(name: str) -> Any:
    if name == "SDCOR":
        return import_module("sdcor_stream.estimator").SDCOR
    if name == "score_frame":
        return import_module("sdcor_stream.frames").score_frame
    if name == "__version__":
        return import_module("importlib.metadata").version("sdcor-stream")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
