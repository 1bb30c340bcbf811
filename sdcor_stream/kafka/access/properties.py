"""Java .properties files, and their translation to librdkafka's names."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path

from sdcor_stream.errors import UsageError

log = logging.getLogger(__name__)

_ENTRY = re.compile(r"([^=:\s]+)\s*[=:\s]\s*(.*)")
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)")
_JAAS_OPTION = re.compile(r"""(\w+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;]+))""")
_RENAMED = {
    "sasl.mechanisms": "sasl.mechanism",
    "metadata.broker.list": "bootstrap.servers",
    "request.required.acks": "acks",
    "ssl.truststore.certificates": "ssl.ca.pem",
    "ssl.keystore.certificate.chain": "ssl.certificate.pem",
    "ssl.keystore.key": "ssl.key.pem",
    "schema.registry.basic.auth.user.info": "basic.auth.user.info",
}
# Java's clients know these. Here they have no meaning, and leaving them out changes no result.
_JAVA_ONLY = re.compile(
    r".*\.(de)?serializer|.*basic\.auth\.credentials\.source|ssl\.truststore\.(password|type)"
    r"|ssl\.keystore\.type|ssl\.(enabled\.)?protocols?|max\.poll\.records|buffer\.memory"
    r"|max\.block\.ms|max\.request\.size|default\.api\.timeout\.ms|fetch\.max\.wait\.ms"
    r"|(send|receive)\.buffer\.bytes|specific\.avro\.reader|auto\.register\.schemas"
    r"|metrics\..*|auto\.include\.jmx\.reporter|partitioner\..*"
    r"|exclude\.internal\.topics|metadata\.max\.idle\.ms|compression\.\w+\.level|sasl\.login\..*"
    r"|ssl\.(key|trust)manager\.algorithm|socket\.connection\.setup\.timeout\.max\.ms"
    r"|.*\.subject\.name\.strategy|use\.latest\.version|specific\.protobuf\..*|json\.value\.type"
)
_JAVA_CLASSES = re.compile(r".*\.class(es)?|metric\.reporters|partition\.assignment\.strategy")


def is_for_java(key: str) -> bool:
    """Whether a setting of Java's clients has no counterpart here."""
    is_dropped = _JAVA_ONLY.fullmatch(key) and not key.endswith("store.type")
    return bool(is_dropped or _JAVA_CLASSES.fullmatch(key))


def our_name(key: str) -> str:
    """The canonical librdkafka name of a property that has aliases."""
    return _RENAMED.get(key, key)


def read_properties(path: Path) -> dict[str, str]:
    """Parse a file as Java would, with its comments, escapes and continued lines."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise UsageError(f"Cannot read --kafka-config {path}: {error.strerror}.") from None
    properties, pending = {}, ""
    lines = re.split(r"\r\n|\r|\n", _decoded(raw))
    for number, text in enumerate([*lines, ""], 1):
        line, pending = pending + text.strip(), ""
        if not line or line.startswith(("#", "!")):
            continue
        if (len(line) - len(line.rstrip("\\"))) % 2:
            pending = line[:-1]
        elif entry := _ENTRY.fullmatch(line):
            properties[entry[1]] = _unescape(entry[2])
        else:
            raise UsageError(f"{path}, line {number}: write each setting as key=value.")
    return properties


def _decoded(raw: bytes) -> str:
    """Decode as UTF-16 or UTF-8, as editors save, or else as Latin-1, which Java reads."""
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _unescape(text: str) -> str:
    controls = {"n": "\n", "t": "\t", "r": "\r"}
    return _ESCAPE.sub(
        lambda m: chr(int(m[1][1:], 16)) if len(m[1]) > 1 else controls.get(m[1], m[1]), text
    )


def translate(given: Mapping[str, str]) -> dict[str, str]:
    """Translate Java's client settings into librdkafka's properties."""
    properties = {our_name(k): v for k, v in given.items() if not _JAVA_ONLY.fullmatch(k)}
    if dropped := sorted(filter(_JAVA_ONLY.fullmatch, given)):
        log.debug("Only Java's clients use these settings: %s", ", ".join(dropped))
    if "AWS_MSK_IAM" in properties.values() or "IAMLogin" in given.get("sasl.jaas.config", ""):
        raise UsageError(
            "Amazon MSK's IAM login needs a token callback, which sdcor-stream cannot be given. "
            "Use the cluster's SASL/SCRAM or mutual TLS listener."
        )
    if jaas := properties.pop("sasl.jaas.config", None):
        properties = _credentials(jaas) | properties
    if properties.get("ssl.endpoint.identification.algorithm") == "":
        properties["ssl.endpoint.identification.algorithm"] = "none"
    if store := properties.pop("ssl.truststore.location", None):
        properties["ssl.ca.location"] = pem_trust_store(store)
    if given.get("ssl.keystore.type") == "PEM" and (store := given.get("ssl.keystore.location")):
        del properties["ssl.keystore.location"]
        properties |= {"ssl.certificate.location": store, "ssl.key.location": store}
    elif properties.get("ssl.keystore.location", "").endswith(".jks"):
        raise UsageError(
            "ssl.keystore.location is a JKS store, which only Java reads. Convert it with "
            "keytool -importkeystore -deststoretype PKCS12, and name the new file."
        )
    return properties


def _credentials(jaas: str) -> dict[str, str]:
    options = {name: _unescape("".join(value)) for name, *value in _JAAS_OPTION.findall(jaas)}
    if not {"username", "password"} <= options.keys():
        raise UsageError(
            "sasl.jaas.config has no username and password. For OAuth, set librdkafka's "
            "sasl.oauthbearer.* properties in its place. For Kerberos, see docs/security.md."
        )
    return {"sasl.username": options["username"], "sasl.password": options["password"]}


def pem_trust_store(path: str, prefix: str = "") -> str:
    """The path of a PEM trust store. One in Java's own formats is refused."""
    setting = f"{prefix}ssl.truststore.location"
    try:
        is_pem = b"-----BEGIN" in Path(path).read_bytes()
    except OSError as error:
        raise UsageError(f"Cannot read {setting} {path}: {error.strerror}.") from None
    if not is_pem:
        raise UsageError(
            f"{setting} is a Java trust store, which only Java reads. Run "
            f"keytool -list -rfc -keystore {path} > ca.pem, and set {prefix}ssl.ca.location=ca.pem."
        )
    return path
