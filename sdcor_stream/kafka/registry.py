"""Schema Registry. An outage is waited out, so it never turns a record into a dead letter."""

import json
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any

from sdcor_stream.errors import UsageError, import_extra
from sdcor_stream.formats.registry.framed import Schema
from sdcor_stream.heartbeat import Heartbeat

_REGISTRY = "the schema registry"
_NO_SUCH_SCHEMA = (40401, 40402, 40403)
_PASSING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_MOST_REMEMBERED = 10_000


class Registry:
    """A `SchemaLookup`."""

    def __init__(self, settings: Mapping[str, str], heartbeat: Heartbeat) -> None:
        self._library = import_extra("confluent_kafka.schema_registry", "registry")
        self._heartbeat, self._url = heartbeat, settings["url"]
        self._known: dict[int | str, Schema | None] = {}
        try:
            self._client = self._library.SchemaRegistryClient(
                {**settings, "max.retries": 0, "timeout": 3}
            )
        except (ValueError, TypeError, OSError) as error:
            raise UsageError(
                f"A schema registry setting is wrong: {error}. Give --schema-registry https://HOST."
            ) from None

    def __call__(self, key: int | str) -> Schema | None:
        if key not in self._known:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            by_key = (
                self._client.get_schema if isinstance(key, int) else self._client.get_schema_by_guid
            )
            found = self._ask(by_key, key)
            self._known[key] = found and Schema(found.schema_type or "AVRO", self._texts(found))
        return self._known[key]

    def _texts(self, schema: Any) -> tuple[str, ...]:
        if not schema.schema_str:
            raise self._no_registry("no schema in its answer")
        texts: list[str] = []
        for reference in schema.references or ():
            if found := self._ask(self._client.get_version, reference.subject, reference.version):
                texts += self._texts(found.schema)
        return tuple(dict.fromkeys([*texts, schema.schema_str]))

    def _ask(self, request: Callable[..., Any], *arguments: object) -> Any:
        while True:
            try:
                answer = request(*arguments)
            except self._library.SchemaRegistryError as error:
                if error.error_code in _NO_SUCH_SCHEMA:
                    self._heartbeat.resume(_REGISTRY)
                    return None
                self._raise_if_refused(error.http_status_code)
                trouble = f"HTTP {error.http_status_code}"
            except json.JSONDecodeError:
                raise self._no_registry("not JSON") from None
            # The HTTP library's errors are not part of the client's interface.
            except Exception as error:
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
        if status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _PASSING:
            raise self._no_registry(f"HTTP {status}")

    def _no_registry(self, answer: str) -> UsageError:
        return UsageError(
            f"{self._url} does not answer as a schema registry ({answer}). Check --schema-registry."
        )
