"""The compile cache only ever saves time."""

import errno
import shutil
from pathlib import Path

import pytest

from swarm.numerics import cache
from swarm.numerics.jit import kernel


def doubled(x):
    return 2 * x


def is_compiled_again():
    function = kernel(doubled)
    assert function(21) == 42
    return not function.stats.cache_hits


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SWARM_CACHE", str(tmp_path / "cache"))
    cache.cache_folder.cache_clear()
    yield cache.cache_folder()
    cache.cache_folder.cache_clear()


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-100], lambda b: b[:999] + bytes([b[999] ^ 1]) + b[1000:]]
)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, damage):
    assert is_compiled_again() and not is_compiled_again()
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert is_compiled_again() and not is_compiled_again()


def test_a_full_disk_or_a_lost_folder_does_no_harm(folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert is_compiled_again() and not list(folder.iterdir())
    shutil.rmtree(folder)
    assert is_compiled_again()


def test_the_folder_is_private(folder):
    assert [own.stat().st_mode & 0o777 for own in (folder, folder.parent)] == [0o700, 0o700]
