"""Files of models and of controls."""

from pathlib import Path

from sdcor_stream.detectors.detector import Detector
from sdcor_stream.errors import UsageError
from sdcor_stream.files.text import Text
from sdcor_stream.files.whole import whole_file
from sdcor_stream.incidents.controls import Control
from sdcor_stream.stored.control_file import decode_controls
from sdcor_stream.stored.model_file import decode_model, encode_model


def load_model(path: Path) -> Detector:
    """Read a model."""
    return decode_model(_read(path, "model"), f"The model {path}")


def load_controls(path: Path) -> list[Control]:
    """Read a list of controls."""
    return decode_controls(_read(path, "controls"), str(path))


def _read(path: Path, what: str) -> bytes:
    try:
        return "".join(block for block, _ in Text.of(path, None).blocks()).encode()
    except OSError as error:
        raise UsageError(f"Cannot read the {what} {path}: {error.strerror}.") from None


def save_model(detector: Detector, path: Path) -> None:
    """Write a model."""
    with whole_file(path) as stream:
        stream.write(encode_model(detector))
