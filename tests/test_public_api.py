"""What is promised to users. Add to it with care, and never take away."""

import subprocess
import sys
import threading
from importlib import resources

import numpy as np
import pytest
from support import ROOT, surface
from support.videos import number_of, numbered, read_video, write_video

import vidsr
from vidsr.cli import main
from vidsr.core import registry

NAMES = """
    convert enhance Enhancer save_still metrics Progress
    Stage Window Frame Format Layout option
    VidsrError SettingsError InputError OutputError StageError Cancelled
"""
RELEASES = sorted((ROOT / "tests/stored/surface").iterdir())


@pytest.fixture
def clip(tmp_path):
    return write_video(tmp_path / "in.mkv", numbered(12))


def test_the_public_names():
    assert sorted(vidsr.__all__) == sorted(NAMES.split())
    assert resources.files("vidsr").joinpath("py.typed").is_file()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_promise_of_a_release_is_kept(release):
    promised = set(release.read_text(encoding="utf-8").splitlines())
    assert promised and sorted(promised - surface.promises()) == []


def test_public_names_and_stages_have_docstrings_of_their_own():
    stages = [registry.load(name) for name in registry.installed()]
    for each in [*(getattr(vidsr, name) for name in vidsr.__all__), *stages]:
        # A dataclass without a docstring is given its signature for one.
        assert each.__doc__ and not each.__doc__.startswith(f"{each.__name__}("), each


def test_convert_does_what_the_command_does(clip, tmp_path, capfd):
    seen = []
    call, command = tmp_path / "call.mkv", tmp_path / "command.mkv"
    last = vidsr.convert(
        clip, call, scale=1.5, method="lanczos", codec="ffv1", start=0.2, progress=seen.append
    )
    assert capfd.readouterr() == ("", "")
    typed = ["--scale", "1.5", "--method", "lanczos", "--codec", "ffv1", "--start", "0.2"]
    assert main([str(clip), str(command), *typed]) == 0
    lumas = read_video(call).lumas
    np.testing.assert_array_equal(lumas, read_video(command).lumas)
    assert [number_of(luma) for luma in lumas] == list(range(5, 12))
    assert lumas[0].shape == (72, 96)
    assert last == seen[-1] and last.done and last.frames == 7


def test_cancelling_leaves_nothing(clip, tmp_path):
    cancel = threading.Event()
    with pytest.raises(vidsr.Cancelled):
        vidsr.convert(
            clip,
            tmp_path / "out.mp4",
            method="lanczos",
            progress=lambda _: cancel.set(),
            cancel=cancel,
        )
    assert list(tmp_path.iterdir()) == [clip]


def test_a_misspelt_keyword_gets_its_nearest_name(clip, tmp_path):
    with pytest.raises(vidsr.SettingsError, match="did you mean 'scale'"):
        vidsr.convert(clip, tmp_path / "out.mp4", scael=2)


def test_help_loads_nothing_heavy():
    program = (
        "import atexit, runpy, sys;"
        "heavy = {'numba', 'numpy', 'av', 'cv2', 'onnxruntime'};"
        "atexit.register(lambda: print(heavy & set(sys.modules), file=sys.stderr));"
        "runpy.run_module('vidsr', run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", program, "--help"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "set()\n")
    assert "examples:" in done.stdout
