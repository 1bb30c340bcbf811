"""Model files."""

from pathlib import Path

from sdcor_stream.errors import UsageError
from sdcor_stream.features.detector import Detector
from sdcor_stream.files.output import whole_file
from sdcor_stream.files.text import Text
from sdcor_stream.stored.model_file import decode_model, encode_model


def load_model(path: Path, threshold: float | None = None) -> Detector:
    """Read a model, and give it another threshold if one is set."""
    try:
        text = "".join(block for block, _ in Text.of(path, None).blocks())
    except OSError as error:
        raise UsageError(f"Cannot read the model {path}: {error.strerror}.") from None
    detector = decode_model(text.encode(), f"The model {path}")
    return detector.with_threshold(threshold)


def save_model(detector: Detector, path: Path) -> None:
    """Write a model."""
    with whole_file(path) as stream:
        stream.write(encode_model(detector))
