"""Random Cut Forest on a labelled stream. It needs Java and Maven, and its scores are cached."""

import hashlib
import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

VERSION = "3.8.0"
_DRIVER = Path(__file__).with_name("Forests.java")
_POM = f"""<project><modelVersion>4.0.0</modelVersion>
<groupId>local</groupId><artifactId>forest</artifactId><version>1</version>
<dependencies><dependency><groupId>software.amazon.randomcutforest</groupId>
<artifactId>randomcutforest-parkservices</artifactId><version>{VERSION}</version>
</dependency></dependencies></project>"""


def _cache():
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    folder = Path(home, "sdcor-stream", f"forest-{VERSION}")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _class_path():
    jars = _cache() / "jars"
    if not jars.is_dir():
        with tempfile.TemporaryDirectory(dir=_cache()) as folder:
            Path(folder, "pom.xml").write_text(_POM)
            fetch = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
            subprocess.run(fetch, cwd=folder, check=True, stdout=sys.stderr)
            Path(folder, "jars").rename(jars)
    return f"{jars}/*"


def _encoded(series):
    """The forest takes no gaps, so a missing value repeats the last one."""
    values = series.drop(columns=["entity", "timestamp", "label"]).ffill().fillna(0)
    seconds = series["timestamp"].to_numpy("datetime64[s]").astype(np.int64)
    rows = np.column_stack([seconds, values])
    return struct.pack(">ii", *values.shape) + rows.astype(">f8").tobytes()


def scores_and_alarms(fleet, *, refresh=False):
    """For each frame of one series, the forest's scores and whether it raised an alarm."""
    sent = struct.pack(">i", len(fleet)) + b"".join(map(_encoded, fleet))
    kept = _cache() / hashlib.sha256(_DRIVER.read_bytes() + sent).hexdigest()[:16]
    if refresh or not kept.is_file():
        command = ["nice", "java", "-XX:+UseSerialGC", "-cp", _class_path(), _DRIVER]
        done = subprocess.run(command, input=sent, stdout=subprocess.PIPE, check=True)
        kept.write_bytes(done.stdout)
    verdicts = np.frombuffer(kept.read_bytes(), ">f8").astype(float).reshape(-1, 2)
    parts = np.split(verdicts, np.cumsum([len(series) for series in fleet])[:-1])
    return [(part[:, 0], part[:, 1] > 0) for part in parts]
