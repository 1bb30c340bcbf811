"""Model files."""

from pathlib import Path

from sdcor_stream.detectors.detector import Detector
from sdcor_stream.errors import UsageError
from sdcor_stream.files.text import Text
from sdcor_stream.files.whole import whole_file
from sdcor_stream.stored.model_file import decode_model, encode_model


def load_model(path: Path) -> Detector:
    """Read a model."""
    try:
        text = "".join(block for block, _ in Text.of(path, None).blocks())
    except OSError as error:
        raise UsageError(f"Cannot read the model {path}: {error.strerror}.") from None
    return decode_model(text.encode(), f"The model {path}")


def save_model(detector: Detector, path: Path) -> None:
    """Write a model."""
    with whole_file(path) as stream:
        stream.write(encode_model(detector))
