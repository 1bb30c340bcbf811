import json
from datetime import datetime

from sdcor_stream.observe.logs import printable
from tests.support.commands import sdcor
from tests.support.topics import readings

NAME = "a\x1b[2J\n12:00:00 forged\u202e"


def score(tmp_path, *flags):
    rows = [row.decode().replace('"a"', json.dumps(NAME)) for row in readings(300)]
    (tmp_path / "rows.jsonl").write_text("\n".join([*rows, "{broken"]))
    return sdcor("score", tmp_path / "rows.jsonl", *flags).stderr


def test_json_logs_are_one_object_to_a_line(tmp_path):
    lines = [json.loads(line) for line in score(tmp_path, "--log-format", "json").splitlines()]
    assert {line["level"] for line in lines} == {"info", "warning"}
    assert all(datetime.fromisoformat(line["time"]).tzinfo for line in lines)
    assert "300 records scored" in lines[-1]["message"]


def test_a_name_cannot_steer_the_terminal_or_forge_a_line(tmp_path):
    log = score(tmp_path)
    assert r"a\x1b[2J\n12:00:00 forged\u202e" in log
    assert all(line.isprintable() for line in log.splitlines())


def test_other_scripts_are_left_alone():
    assert printable("温度 °C דחיסה") == "温度 °C דחיסה"
