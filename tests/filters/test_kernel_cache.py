"""Machine code from the disk is used only while it is whole, and true to its sources."""

import importlib
import sys

import numba
import pytest

import vidsr.filters

SOURCES = {
    "trial_constants": "STEP = 1\n",
    "trial_helper": "from .simd.jit import inline\n@inline\ndef scaled(x):\n    return x * 10\n",
    "trial_bystander": "OTHER = 1\n",
    "trial_kernel": "from .simd.jit import lean_kernel\n"
    "from .trial_constants import STEP\n"
    "from .trial_helper import scaled\n"
    "@lean_kernel\ndef run(x):\n    return scaled(x) + STEP\n",
}


@pytest.fixture
def fresh_run(tmp_path, monkeypatch):
    """Import the kernel anew. Return what it makes of 2, and whether it came from the disk."""
    monkeypatch.setattr(vidsr.filters, "__path__", [*vidsr.filters.__path__, str(tmp_path)])
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(text)

    def fresh_run():
        try:
            run = importlib.import_module("vidsr.filters.trial_kernel").run
            return run(2), bool(run.stats.cache_hits)
        finally:
            for name in SOURCES:
                sys.modules.pop(f"vidsr.filters.{name}", None)

    assert fresh_run() == (21, False)
    return fresh_run


def test_a_kernel_is_compiled_again_when_what_it_uses_changes(fresh_run, tmp_path):
    def edit(name, old, new):
        (tmp_path / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    edit("trial_bystander", "1", "2")
    assert fresh_run() == (21, True)
    edit("trial_helper", "10", "20")
    assert fresh_run() == (41, False)
    edit("trial_constants", "1", "2")
    assert fresh_run() == (42, False)
    assert fresh_run() == (42, True)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_a_damaged_file_is_replaced(fresh_run, tmp_path):
    (path,) = tmp_path.rglob("*.nbc")
    whole = path.read_bytes()
    for damaged in (b"", whole[:-100], whole[:500] + bytes(500) + whole[1000:]):
        path.write_bytes(damaged)
        assert fresh_run() == (21, False)
    assert fresh_run() == (21, True)


def test_a_file_that_cannot_be_written_fails_no_job(fresh_run, tmp_path):
    (path,) = tmp_path.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert fresh_run() == (21, False)
    assert not list(tmp_path.rglob("*.part"))
