"""Where the brokers are, and the user's settings for every client. Secrets never print."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from sdcor_stream.errors import UsageError
from sdcor_stream.kafka.access.properties import is_for_java, our_name, read_properties, translate

log = logging.getLogger(__name__)

_VARIABLE_PREFIX = "SDCOR_X_"
_SECRET = re.compile(
    r"password|passphrase|secret|token$|user\.info|key\.pem|keystore\.key|oauthbearer\.config"
)
_REGISTRY = re.compile(r"schema\.registry\.|(?=(basic|bearer)\.auth\.)")
# The guarantees rest on these. None: sdcor-stream sets the value, and no other will do.
_GUARDED: dict[str, tuple[str, ...] | None] = {
    "acks": ("all", "-1"),
    "enable.idempotence": ("true",),
    "isolation.level": ("read_committed",),
    "enable.auto.commit": ("false",),
    "auto.commit.enable": ("false",),
    "enable.auto.offset.store": ("false",),
    "allow.auto.create.topics": ("false",),
    "auto.offset.reset": ("error",),
    "group.protocol": ("classic",),
    "enable.partition.eof": None,
    "delivery.report.only.error": None,
    "transactional.id": None,
    "group.id": None,
    "test.mock.num.brokers": None,
}
# A file's values for these were meant for another program. Here, replicas of `live` would fence
# each other, a fetch would overrun --memory, and a write would not outlast an outage.
_NOT_FROM_A_FILE = ("group.instance.id", "group.remote.assignor", "fetch.max.bytes", "retries")


@dataclass(frozen=True)
class Connection:
    """librdkafka's properties, and Schema Registry's under the names that its client uses."""

    bootstrap_servers: str
    properties: Mapping[str, str] = field(default_factory=dict, repr=False)
    registry: Mapping[str, str] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls,
        bootstrap_servers: str | None,
        config: Path | None = None,
        pairs: Sequence[str] = (),
        registry_url: str | None = None,
    ) -> "Connection":
        """Merge settings. A flag overrides an environment variable, which overrides the file."""
        if not all("=" in pair for pair in pairs):
            raise UsageError("Write each -X as key=value, such as -X security.protocol=SSL.")
        flags = {key.strip(): value for key, _, value in (pair.partition("=") for pair in pairs)}
        filed, set_aside = _from_file(config)
        if set_aside:
            log.info("Not used from %s, as they do not apply: %s.", config, ", ".join(set_aside))
        given = filed | _from_variables() | translate(flags)
        if registry_url:
            given["schema.registry.url"] = registry_url
        servers = bootstrap_servers or given.get("bootstrap.servers")
        if not servers:
            raise UsageError("Say where Kafka is: --bootstrap-servers HOST:PORT.")
        return cls(servers)._with(given)

    def without_secrets(self) -> "Connection":
        """A copy without secrets, which may be sent to another machine."""
        return replace(self, properties=_public(self.properties), registry=_public(self.registry))

    def with_local_secrets(self) -> "Connection":
        """Fill in what is missing from this machine's own variables and settings file."""
        config = os.environ.get("SDCOR_KAFKA_CONFIG")
        filed, _ = _from_file(Path(config) if config else None)
        local = Connection("")._with(filed | _from_variables())
        properties = {**local.properties, **self.properties}
        return replace(self, properties=properties, registry={**local.registry, **self.registry})

    def redact(self, text: str) -> str:
        """Text from a library, with any secret in it hidden."""
        for key, value in {**self.properties, **self.registry}.items():
            if value and _SECRET.search(key):
                text = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", "[hidden]", text)
        return text

    def _with(self, given: Mapping[str, str]) -> "Connection":
        properties, registry = {}, {}
        for key, value in given.items():
            if prefix := _REGISTRY.match(key):
                registry[key[prefix.end() :]] = value
            elif _breaks_a_guarantee(key, value):
                raise UsageError(f"{key}={value} would break a guarantee. Leave it out.")
            elif key != "bootstrap.servers" and key.removeprefix("topic.") not in _GUARDED:
                properties[key] = value
        credentials, at, _ = urlsplit(registry.get("url", "")).netloc.rpartition("@")
        if at:
            registry["basic.auth.user.info"] = unquote(credentials)
            registry["url"] = registry["url"].replace(credentials + at, "")
        return replace(self, properties=properties, registry=registry)


def _breaks_a_guarantee(key: str, value: str) -> bool:
    plain = our_name(key.removeprefix("topic."))
    return plain in _GUARDED and value.lower() not in (_GUARDED[plain] or ())


def _from_file(config: Path | None) -> tuple[dict[str, str], list[str]]:
    """A file's settings, and the names of those that are set aside."""
    given = read_properties(config) if config else {}
    unfit = {k for k, v in given.items() if _breaks_a_guarantee(k, v) or k in _NOT_FROM_A_FILE}
    used = translate({key: value for key, value in given.items() if key not in unfit})
    set_aside = sorted(key for key in given if key in unfit or is_for_java(key))
    return {key: value for key, value in used.items() if not is_for_java(key)}, set_aside


def _from_variables() -> dict[str, str]:
    variables = {
        name.removeprefix(_VARIABLE_PREFIX).lower().replace("_", "."): value
        for name, value in os.environ.items()
        if name.startswith(_VARIABLE_PREFIX)
    }
    return translate(variables)


def _public(settings: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in settings.items() if not _SECRET.search(key)}
