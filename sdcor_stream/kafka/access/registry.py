"""The Schema Registry client. It waits out an outage, which so never causes a dead letter."""

import json
import math
import re
import ssl
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any

from sdcor_stream.errors import UsageError, import_extra
from sdcor_stream.formats.registry.framed import Schema
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.access.properties import pem_trust_store

_REGISTRY = "the schema registry"
_NO_SUCH_SCHEMA = (40401, 40402, 40403)
_TRANSIENT = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_MOST_REMEMBERED = 10_000
# A schema may reach the registry, or the replica that we ask, after its first record.
_MISS_SECONDS = 5.0
_LARGEST_ID = 2**31 - 1
_DESCRIPTOR = "serialized"
# Serializers take Google's and Confluent's own types for granted, so no registry serves them.
# The first module loads most of those.
_BUILT_IN_TYPES = (
    "confluent_kafka.schema_registry.protobuf",
    *(f"google.type.{name}_pb2" for name in ("decimal", "interval", "phone_number")),
)
_REFUSED_CERTIFICATE = re.compile(r"ALERT_(\w*CERTIFICATE|UNKNOWN_CA)")

_PREFIX = "schema.registry."
_JAVA = re.compile(r"ssl\.(truststore\.|keystore\.|(enabled\.)?protocols?$|endpoint\.)")
# Java takes these as PEM text, and the client only as files.
_INLINE = {
    "ssl.truststore.certificates": "ssl.ca.location",
    "ssl.keystore.certificate.chain": "ssl.certificate.location",
    "ssl.keystore.key": "ssl.key.location",
}


class Registry:
    """A `SchemaLookup` that fetches schemas by id or GUID, and caches them."""

    def __init__(self, settings: Mapping[str, str], heartbeat: Heartbeat) -> None:
        self._library = import_extra("confluent_kafka.schema_registry", "registry")
        self._heartbeat, self._url = heartbeat, settings["url"]
        self._known: dict[int | str, Schema] = {}
        self._missed_at: dict[int | str, float] = {}
        try:
            with client_settings(settings) as translated:
                translated |= {"max.retries": 0, "timeout": 3}
                # A client remembers each schema in the form in which it first saw it.
                self._clients = {
                    form: self._library.SchemaRegistryClient(translated)
                    for form in (None, _DESCRIPTOR)
                }
        except UsageError:
            raise
        except (ValueError, TypeError, OSError) as error:
            raise UsageError(
                f"A schema registry setting is wrong: {error}. Give --schema-registry https://HOST."
            ) from None

    def __call__(self, key: int | str) -> Schema | None:
        if schema := self._known.get(key):
            return schema
        if time.monotonic() - self._missed_at.get(key, -math.inf) < _MISS_SECONDS:
            return None
        if len(self._known) + len(self._missed_at) >= _MOST_REMEMBERED:
            self._known.clear()
            self._missed_at.clear()
        if schema := self._schema(key):
            self._known[key] = schema
        else:
            self._missed_at[key] = time.monotonic()
        return schema

    def _schema(self, key: int | str, form: str | None = None) -> Schema | None:
        client = self._clients[form]
        by_key = client.get_schema if isinstance(key, int) else client.get_schema_by_guid
        # Registries before 8.0 have no route for a GUID, and none has one for so large an id.
        may_lack_route = isinstance(key, str) or key > _LARGEST_ID
        if not (found := self._ask(partial(by_key, key, fmt=form), may_lack_route=may_lack_route)):
            return None
        if not found.schema_str:
            raise self._no_registry("no schema in its answer")
        if found.schema_type == "PROTOBUF" and form is None:
            for module in _BUILT_IN_TYPES:
                import_extra(module, "registry")
            return self._schema(key, _DESCRIPTOR)
        referred = self._referred(found, form)
        texts = (*(text for _, text in referred), found.schema_str)
        return Schema(found.schema_type or "AVRO", texts, tuple(name for name, _ in referred))

    def _referred(self, schema: Any, form: str | None) -> list[tuple[str, str]]:
        """The name and text of all that a schema references, each after its own references."""
        texts: list[tuple[str, str]] = []
        for each in schema.references or ():
            # Records outlive a soft delete of their schema.
            version = partial(self._clients[form].get_version, deleted=True, fmt=form)
            if found := self._ask(partial(version, each.subject, each.version)):
                texts += [*self._referred(found.schema, form), (each.name, found.schema.schema_str)]
        return list(dict.fromkeys(texts))

    def _ask(self, request: Callable[[], Any], *, may_lack_route: bool = False) -> Any:
        while True:
            try:
                answer = request()
            except self._library.SchemaRegistryError as error:
                if error.error_code in _NO_SUCH_SCHEMA:
                    self._heartbeat.resume(_REGISTRY)
                    return None
                if may_lack_route and error.http_status_code == HTTPStatus.NOT_FOUND:
                    # Only a registry answers this with a schema, or with its own code for none.
                    self._ask(partial(self._clients[None].get_schema, _LARGEST_ID))
                    return None
                self._raise_if_refused(error.http_status_code)
                trouble = f"HTTP {error.http_status_code}"
            except json.JSONDecodeError:
                raise self._no_registry("not JSON") from None
            # The HTTP library's errors are not part of the client's interface.
            except Exception as error:
                self._raise_if_untrusted(error)
                trouble = str(error) or type(error).__name__
            else:
                self._heartbeat.resume(_REGISTRY)
                return answer
            self._heartbeat.wait_for(_REGISTRY, f"{self._url} ({trouble})")
            self._heartbeat.sleep(0.5)

    def _raise_if_refused(self, status: int) -> None:
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise UsageError(
                f"The schema registry at {self._url} refused the login (HTTP {status}). "
                "Set basic.auth.user.info to USER:PASSWORD."
            )
        if status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _TRANSIENT:
            raise self._no_registry(f"HTTP {status}")

    def _raise_if_untrusted(self, error: BaseException | None) -> None:
        """Raise if the error comes from a certificate, which no retry would fix."""
        while error is not None:
            if isinstance(error, ssl.SSLCertVerificationError):
                raise UsageError(
                    f"The certificate of the schema registry at {self._url} failed its check "
                    f"({error.verify_message}). Check the host's name, and set "
                    "schema.registry.ssl.ca.location to the PEM file of its authority."
                ) from None
            if isinstance(error, ssl.SSLError) and _REFUSED_CERTIFICATE.search(str(error)):
                raise UsageError(
                    f"The schema registry at {self._url} wants a client certificate that it "
                    "trusts. Set schema.registry.ssl.certificate.location and "
                    "schema.registry.ssl.key.location."
                ) from None
            error = error.__cause__ or error.__context__

    def _no_registry(self, answer: str) -> UsageError:
        return UsageError(
            f"{self._url} does not answer as a schema registry ({answer}). Check --schema-registry."
        )


@contextmanager
def client_settings(given: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """The registry client's settings. Inline PEM goes to files that last for the block."""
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
