"""Values written by Kafka Connect's own JsonConverter."""

import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

from tests.support.clean import MATRIX, NAMES, lines
from tests.support.reading import assert_reads_as, read_values

pytestmark = pytest.mark.xdist_group("connect")


@pytest.fixture(scope="module")
def converted(java_kafka):
    source = Path(__file__).with_name("ConnectValues.java")
    command = ["java", "-XX:TieredStopAtLevel=1", "-cp", java_kafka.class_path(), source]
    done = subprocess.run(command, input="\n".join(lines()[1:]).encode(), capture_output=True)
    assert not done.returncode, done.stderr.decode()
    values = defaultdict(list)
    for line in done.stdout.splitlines():
        form, value = line.split(b"\t")
        values[form.decode()].append(value)
    return values


@pytest.mark.parametrize("form", ["base64", "numeric", "debezium"])
def test_an_envelope_equals_its_clean_form(converted, form):
    assert_reads_as(read_values(converted[form]), NAMES, MATRIX)


def test_a_delete_or_truncate_is_skipped(converted):
    reading = read_values(converted["debezium"] + converted["delete"])
    assert_reads_as(reading, NAMES, MATRIX)
    assert reading.skipped == 3


def test_dates_are_kept_as_dates(converted):
    seen = read_values(converted["base64"], keep=("seen",)).kept[0]
    assert seen == {"seen": "1970-01-02T00:00:00.500000+00:00"}
    assert read_values(converted["debezium"], keep=("built",)).kept[0] == {"built": "2022-01-08"}


def test_a_payload_that_belies_its_schema_is_named(converted):
    damaged = converted["base64"][0].replace(b'"load":"', b'"load":"*')
    reading = read_values([damaged, *converted["base64"]])
    assert reading.errors == {"row 1": "the payload does not fit its schema"}
