import json
import shlex
import subprocess

from sdcor_stream.cli.flags import KafkaFlags
from sdcor_stream.cli.topic_setup import printable_flags
from sdcor_stream.inspection.shell import word
from sdcor_stream.service.topic.inspecting import sampled_ranges
from tests.inspection.made import START, STEPS, fleet, inspected, lines, noise
from tests.support.commands import sdcor


def test_the_printed_command_runs_and_no_text_steers_the_terminal(tmp_path):
    columns, path = fleet(), tmp_path / "it's here.jsonl"
    columns["-the $device"] = columns.pop("device")
    path.write_bytes(b"\n".join(lines(columns | {"\x1b[2J": ["\x1b[1m\n"] * len(STEPS)})))
    printed = sdcor("inspect", path, "--format", "jsonl").stdout
    words = shlex.split(printed.splitlines()[-1])
    assert "\x1b" not in printed
    assert words[3:] == ["--group-by=-the $device", "--time", "ts", "--format", "jsonl"]
    assert json.loads(sdcor(*words[1:]).stdout.splitlines()[0])["group"] == {"-the $device": "m-0"}


def test_a_shell_reads_back_a_word_with_control_characters():
    text = "a\x1b'\\é\nb"
    assert word(text).isprintable()
    assert subprocess.check_output(["bash", "-c", f"printf %s {word(text)}"]) == text.encode()


def test_no_command_is_given_that_would_be_refused():
    assert not inspected(note=["a"] * 60).can_run
    assert not inspected(v=noise(0, 10)).can_run


def test_secrets_are_held_back():
    url = "https://me:hun@ter2@registry.invalid/path?token=hunter2"
    words, withheld = printable_flags(
        KafkaFlags(schema_registry=url, kafka_property=("a=hunter2",))
    )
    assert words == ["--schema-registry https://registry.invalid/path"]
    assert len(withheld) == 2


def test_a_huge_topic_is_read_in_part_from_every_partition():
    held = {0: (5, 10**12), 1: (0, 7), 2: (10**9, 2 * 10**9)}
    spans = [(p, *span) for ranges in sampled_ranges(held) for p, span in ranges.items()]
    assert sum(end - start for _, start, end in spans) <= 60_000
    for partition, whole in held.items():
        own = [offset for p, *span in spans if p == partition for offset in span]
        assert (min(own), max(own)) == whole


def test_a_topic(topic):
    assert "is empty" in sdcor("inspect", *topic.flags, code=2).stderr
    columns, producer = fleet(), topic.producer()
    for step, value in enumerate(lines({"temp": columns["temp"]})):
        key, stamp = columns["device"][step], (START + step * 10) * 1000
        producer.produce(topic.name, value, key, step % 6 % 4, timestamp=stamp)
    assert not producer.flush(60)
    done = sdcor("inspect", *topic.flags, "--json", "-X", "client.id=hunter2")
    facts = json.loads(done.stdout)
    assert (facts["group_by"], facts["time"]) == ([":key"], [":timestamp"])
    assert "hunter2" not in done.stdout + done.stderr
    names = topic.admin.list_topics(timeout=60).topics
    assert [name for name in names if name.startswith(topic.name)] == [topic.name]
    sdcor(*shlex.split(facts["command"])[1:], "--once")
