"""TLS, SASL and ACLs, against a broker that enforces them."""

import subprocess
from types import SimpleNamespace

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from tests.service.alerting.scores import FAULT, QUIET, Scores, statuses
from tests.service.alerting.servers import Hook
from tests.support import monitoring
from tests.support.checker import check_exactly_once, wait_for_scores
from tests.support.commands import sdcor
from tests.support.dask_cluster import DaskCluster
from tests.support.fleets import fleet, send
from tests.support.topics import Topic, readings

pytestmark = pytest.mark.xdist_group("secured")

PASSWORD = "correct-horse-9"
PLAIN = "org.apache.kafka.common.security.plain.PlainLoginModule required"
SCRAM = "org.apache.kafka.common.security.scram.ScramLoginModule required"


def least_acls(name):
    """The table in docs/security.md."""
    return [
        ("TOPIC", name, "LITERAL", "READ"),
        ("TOPIC", f"{name}.scores", "PREFIXED", "WRITE"),
        ("TOPIC", f"{name}.scores", "PREFIXED", "DESCRIBE_CONFIGS"),
        ("TOPIC", f"{name}.scores", "PREFIXED", "CREATE"),
        ("TOPIC", f"{name}.scores.state", "LITERAL", "READ"),
        ("GROUP", f"sdcor.{name}.scores", "PREFIXED", "READ"),
        ("TRANSACTIONAL_ID", f"sdcor.{name}.scores", "PREFIXED", "WRITE"),
    ]


def monitor_acls(name):
    """The table for `monitor` in docs/security.md."""
    more = [
        ("TOPIC", f"{name}.scores.{end}", "LITERAL", "READ") for end in ("incidents", "controls")
    ]
    return [*least_acls(name), *more]


def notify_acls(name):
    """The table for `notify` in docs/security.md. `watch` needs the first two."""
    incidents, state = f"{name}.scores.incidents", f"{name}.scores.notify"
    return [
        ("TOPIC", f"{name}.scores", "LITERAL", "READ"),
        ("GROUP", f"sdcor.{name}.scores", "LITERAL", "DESCRIBE"),
        ("TRANSACTIONAL_ID", f"sdcor.{name}.scores:notify", "LITERAL", "WRITE"),
        *(
            ("TOPIC", topic, "LITERAL", operation)
            for topic in (incidents, state)
            for operation in ("READ", "WRITE", "DESCRIBE_CONFIGS", "CREATE")
        ),
    ]


@pytest.fixture(scope="module")
def secured(java_kafka, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    subprocess.run(
        "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=broker -keyout key.pem "
        "-addext subjectAltName=IP:127.0.0.1 -out ca.pem && cat key.pem ca.pem > store.pem",
        shell=True,
        cwd=folder,
        check=True,
        capture_output=True,
    )
    ports = {name: java_kafka.free_port() for name in ("SSL", "SASL_SSL")}
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "store.pem",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": f'{PLAIN} user_app="{PASSWORD}";',
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": f"{SCRAM};",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    scram = ["--add-scram", f"SCRAM-SHA-512=[name=app,password={PASSWORD}]"]
    with java_kafka.local_kafka(
        listeners=ports, settings=settings, format_arguments=scram, quick=True
    ) as [broker]:
        yield SimpleNamespace(address=broker.address, ports=ports, ca=folder / "ca.pem")


def guarded_topic(secured, name, acls, count=200):
    topic = Topic(secured.address, name).create(2).send(readings(count))
    bindings = [
        AclBinding(
            ResourceType[kind],
            resource,
            ResourcePatternType[pattern],
            "User:app",
            "*",
            AclOperation[operation],
            AclPermissionType.ALLOW,
        )
        for kind, resource, pattern, operation in acls
    ]
    for answer in topic.admin.create_acls(bindings).values():
        answer.result()
    return topic


def sasl_flags(secured, name):
    settings = ["security.protocol=SASL_SSL", "sasl.mechanism=SCRAM-SHA-512", "sasl.username=app"]
    settings.append(f"ssl.ca.location={secured.ca}")
    address = f"127.0.0.1:{secured.ports['SASL_SSL']}"
    pairs = [part for setting in settings for part in ("-X", setting)]
    return ["--bootstrap-servers", address, "--input-topic", name, *pairs]


def test_every_command_works_from_a_java_file_under_the_least_acls(secured, services, tmp_path):
    topic = guarded_topic(secured, "java", least_acls("java"))
    config = tmp_path / "client.properties"
    config.write_text(
        f"# From the platform team\nbootstrap.servers=127.0.0.1:{secured.ports['SASL_SSL']}\n"
        f"security.protocol=SASL_SSL\nsasl.mechanism=PLAIN\nsasl.jaas.config={PLAIN} \\\n"
        f"  username='app' \\\n  password=\"{PASSWORD}\";\n"
        f"ssl.truststore.type=PEM\nssl.truststore.location={secured.ca}\n"
        "client.dns.lookup=use_all_dns_ips\nsession.timeout.ms=45000\nacks=all\n"
        "key.serializer=org.apache.kafka.common.serialization.StringSerializer\n"
    )
    flags = ["--kafka-config", config, "--input-topic", "java", "--log-level", "debug"]
    live = services.start("live", *flags, "--start", "earliest", "--listen", "off")
    runs = [sdcor("run", *flags, "--once", "-X", "debug=security,conf"), sdcor("status", *flags)]
    wait_for_scores(topic, 200, "scores.live")
    live.stop()
    check_exactly_once(topic)
    state = b"".join(message.value() or b"" for message in topic.beside("scores.state").read())
    assert PASSWORD not in state.decode() + live.log + "".join(r.stdout + r.stderr for r in runs)


def test_dask_workers_log_in_with_their_own_secret(secured, services):
    topic = guarded_topic(secured, "dask", least_acls("dask"), count=2000)
    secret = {"SDCOR_X_SASL_PASSWORD": PASSWORD}
    for own_password, code in (("not-the-password", 2), (PASSWORD, 0)):
        cluster = DaskCluster(services, {"SDCOR_X_SASL_PASSWORD": own_password})
        flags = [*sasl_flags(secured, "dask"), "--once", "--dask", cluster.address]
        services.start_slowly("run", *flags, env=secret).wait(code)
    check_exactly_once(topic)


def test_tls_needs_the_certificate_authority(secured, tmp_path):
    (tmp_path / "rows.jsonl").write_bytes(b"\n".join(readings(60)))
    address = f"127.0.0.1:{secured.ports['SSL']}"
    load = ["load", tmp_path / "rows.jsonl", "--bootstrap-servers", address, "--topic", "tls"]
    load += ["-X", "security.protocol=SSL"]
    assert "ssl.ca.location" in sdcor(*load, code=2).stderr
    sdcor(*load, "-X", f"ssl.ca.location={secured.ca}")
    assert len(Topic(secured.address, "tls").read()) == 60


def test_a_wrong_password_is_named_and_not_shown(secured):
    wrong = {"SDCOR_X_SASL_PASSWORD": "wrong-horse"}
    done = sdcor("run", *sasl_flags(secured, "any"), "--once", env=wrong, code=2)
    [line] = done.stderr.splitlines()
    assert "refused the login" in line
    assert "wrong-horse" not in line


@pytest.mark.parametrize("missing", range(len(least_acls(""))))
def test_each_acl_is_needed_and_its_lack_is_named(secured, missing):
    name = f"acl{missing}"
    acls = least_acls(name)
    kind, resource, *_ = acls.pop(missing)
    guarded_topic(secured, name, acls)
    secret = {"SDCOR_X_SASL_PASSWORD": PASSWORD}
    [line] = sdcor(
        "run", *sasl_flags(secured, name), "--once", env=secret, code=2
    ).stderr.splitlines()
    assert f"an ACL on the {kind.lower().replace('_', ' ')} is missing" in line
    assert resource in line


def with_a_fault(secured, name, acls):
    """The flags for a topic whose scores have an incident. They lack a threshold, and a state."""
    Scores(guarded_topic(secured, name, acls, count=0)).send(FAULT + QUIET, threshold=None)
    return [*sasl_flags(secured, name), "-X", f"sasl.password={PASSWORD}", "--once"]


def test_watch_and_notify_work_under_their_least_acls(secured):
    flags = with_a_fault(secured, "watch", notify_acls("watch")[:2])
    assert len(sdcor("watch", *flags).stdout.splitlines()) == 2
    with Hook() as hook:
        flags = with_a_fault(secured, "notify", notify_acls("notify"))
        sdcor("notify", *flags, "--webhook", hook.url)
    assert statuses(hook.taken) == ["open", "closed"]


def test_silence_needs_to_describe_the_input(secured):
    acls = notify_acls("blind")[:2]
    flags = with_a_fault(secured, "blind", acls)
    assert "is missing" in sdcor("watch", *flags, "--silence", "auto", code=2).stderr
    acls = [*notify_acls("seeing")[:2], ("TOPIC", "seeing", "LITERAL", "DESCRIBE")]
    sdcor("watch", *with_a_fault(secured, "seeing", acls), "--silence", "auto")


@pytest.mark.parametrize("missing", range(len(notify_acls(""))))
def test_notify_needs_each_acl(secured, services, missing):
    name = f"notify{missing}"
    acls = notify_acls(name)
    kind, resource, _, operation = acls.pop(missing)
    with Hook() as hook:
        flags = [*with_a_fault(secured, name, acls), "--webhook", hook.url]
        service = services.start("notify", *flags)
        assert service.process.wait(60) != 0
    # A write that is denied inside a transaction comes back with no topic's name.
    if (kind, operation) != ("TOPIC", "WRITE"):
        assert "is missing" in (line := service.log.splitlines()[-1])
        assert resource in line


def test_monitor_and_its_controls_work_under_their_least_acls(secured):
    send(guarded_topic(secured, "monitor", monitor_acls("monitor"), count=0), fleet(3, 100))
    flags = [*sasl_flags(secured, "monitor"), "-X", f"sasl.password={PASSWORD}"]
    with Hook() as hook:
        sdcor("monitor", *flags, "--once", "--webhook", hook.url)
    sdcor("mute", *flags, "--group", "device=d1", "--for", "1h")
    assert "device=d1" in sdcor("controls", *flags).stdout
    assert "records" in sdcor("backtest", *flags).stdout


@pytest.mark.parametrize("missing", [-2, -1])
def test_monitor_needs_to_read_its_incidents_and_controls(secured, services, missing):
    name = f"monitor{missing}"
    acls = monitor_acls(name)
    _, resource, *_ = acls.pop(missing)
    topic = send(guarded_topic(secured, name, acls, count=0), fleet(3, 100))
    flags = [*sasl_flags(secured, name), "-X", f"sasl.password={PASSWORD}", "--once"]
    topic.beside("scores.controls").create(1, {"cleanup.policy": "compact"}).send([None])
    with Hook() as hook:
        send(topic, monitoring.readings(10, 1000, hot=["d1"]))
        [*_, line] = sdcor("monitor", *flags, "--webhook", hook.url, code=2).stderr.splitlines()
    assert "is missing" in line
    assert resource in line
