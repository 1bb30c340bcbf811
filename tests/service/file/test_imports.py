import pytest

from tests.support.commands import sdcor
from tests.support.topics import readings


@pytest.mark.parametrize("command", ["score", "report"])
def test_working_on_a_file_imports_nothing_of_kafka(tmp_path, command):
    source, output = tmp_path / "readings.jsonl", tmp_path / "output"
    source.write_bytes(b"\n".join(readings(100)))
    imports = sdcor(command, source, "--output", output, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "sdcor_stream.service.file.scoring" in imports.stderr
    assert "kafka" not in imports.stderr
