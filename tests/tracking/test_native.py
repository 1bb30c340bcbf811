import subprocess
import sys

import pytest

from sdcor_stream.tracking import native


@pytest.fixture
def compilations(monkeypatch):
    """Counts the compilations, which take the real code from the real cache."""
    code, count = native.machine_code(), []
    monkeypatch.setattr(native, "_compile", lambda: count.append(1) or code)
    return count


def test_a_warm_start_neither_compiles_nor_imports_numba():
    native.load_kernel()
    script = """
import sys
from sdcor_stream.tracking import native, track
assert "llvmlite" not in sys.modules
native._compile = None
native.load_kernel()
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_damaged_cache_is_made_again(compilations, monkeypatch, tmp_path):
    monkeypatch.setattr(native, "_cache_folders", lambda: [tmp_path])
    code = native.machine_code()
    assert (native.machine_code(), len(compilations)) == (code, 1)
    [cached] = tmp_path.iterdir()
    cached.write_bytes(cached.read_bytes()[:-1])
    assert (native.machine_code(), len(compilations)) == (code, 2)


def test_folders_that_cannot_be_written_are_passed_over(compilations, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    folders = [tmp_path / "file" / "cache"]
    monkeypatch.setattr(native, "_cache_folders", lambda: folders)
    assert native.machine_code()
    folders.append(tmp_path / "second")
    assert native.machine_code() == native.machine_code()
    assert len(compilations) == 2
