"""Java's TLS settings for Schema Registry, in the terms of its Python client."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sdcor_stream.errors import UsageError
from sdcor_stream.kafka.access.properties import pem_trust_store

_PREFIX = "schema.registry."
_JAVA = re.compile(r"ssl\.(truststore\.|keystore\.|(enabled\.)?protocols?$|endpoint\.)")
# Java takes these as PEM text, and the client only as files.
_INLINE = {
    "ssl.truststore.certificates": "ssl.ca.location",
    "ssl.keystore.certificate.chain": "ssl.certificate.location",
    "ssl.keystore.key": "ssl.key.location",
}


@contextmanager
def client_settings(given: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """Settings for a client that is made within the block, while the files that they name last."""
    settings = {key: value for key, value in given.items() if not _JAVA.match(key)}
    if store := given.get("ssl.truststore.location"):
        settings["ssl.ca.location"] = pem_trust_store(store, _PREFIX)
    if store := given.get("ssl.keystore.location"):
        if given.get("ssl.keystore.type") != "PEM":
            raise UsageError(
                f"{_PREFIX}ssl.keystore.location is read only in PEM form. Convert it with "
                f"openssl pkcs12 -in {store} -out client.pem, "
                f"and set {_PREFIX}ssl.keystore.type=PEM."
            )
        settings["ssl.certificate.location"] = store
    if not (inline := _INLINE.keys() & given.keys()):
        yield settings
        return
    with tempfile.TemporaryDirectory(prefix="sdcor-") as folder:
        for key in inline:
            path = Path(folder, key)
            # A .properties file's continued lines arrive joined into one.
            path.write_text(re.sub(r"\s*(-----[A-Z ]+-----)\s*", r"\n\1\n", given[key]))
            settings[_INLINE[key]] = str(path)
        yield settings
