"""Somebody else's package of stages, built and installed without a network."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from support.videos import read_video, write_video

from vidsr.cli import main
from vidsr.core import registry

EXAMPLE = ROOT / "docs/examples/plugin"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The example's wheel, unpacked as an installer would. uv's environments have no pip."""
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(EXAMPLE, folder / "source")
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.fixture(autouse=True)
def installed(site, tmp_path, monkeypatch):
    """Install the example, and beside it a package with one good stage and several broken."""
    facts = tmp_path / "broken-1.0.dist-info"
    facts.mkdir()
    (facts / "METADATA").write_text("Name: broken\nVersion: 1.0\n")
    (facts / "entry_points.txt").write_text(
        "[vidsr.filters]\nabsent = no_such_module:Stage\nquitter = quitting_stage:Stage\n"
        "function = os:getcwd\nvague = odd_stages:Vague\nfailing = odd_stages:Failing\n"
        "lanczos = odd_stages:Failing\nblocks = odd_stages:Blocks\n"
        "passive = odd_stages:Passive\nsoften = odd_stages:Soften\n"
    )
    (tmp_path / "quitting_stage.py").write_text("raise SystemExit('needs a GPU')")
    (tmp_path / "odd_stages.py").write_text(
        "import vidsr\n"
        "class Blocks(vidsr.Stage):\n"
        "    luma_only = True\n"
        "    scale: float = 1\n    width: int | None = None\n    height: int | None = None\n"
        "    def configure(self, format):\n"
        "        return format.with_luma_size(2 * format.width, 2 * format.height)\n"
        "    def process(self, window):\n"
        "        return window[0].with_luma(window[0].luma.repeat(2, 0).repeat(2, 1))\n"
        "class Passive(vidsr.Stage):\n    role: str = 'own'\n    needs = offers = 3\n"
        "    def process(self, window):\n        return window[0]\n"
        "class Soften(vidsr.Stage, role='deblur'):\n    strength: float = 1\n"
        "    def process(self, window):\n"
        "        return window[0].with_luma(window[0].luma * self.strength)\n"
        "class Vague(vidsr.Stage):\n    size: 'Unknown' = 1\n"
        "class Failing(vidsr.Stage):\n    def process(self, window):\n        return 1 / 0\n"
    )
    monkeypatch.syspath_prepend(site)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    write_video(
        tmp_path / "in.mkv", [np.full((16, 16), level, np.uint8) for level in [99, 102] * 3]
    )
    registry.installed.cache_clear()
    yield
    registry.installed.cache_clear()


def test_its_stage_works_in_a_chain():
    chain = "deflicker=radius=1,lanczos=scale=2"
    assert main(["in.mkv", "out.mkv", "--codec", "ffv1", "--filters", chain]) == 0
    lumas = np.array(read_video("out.mkv").lumas)
    assert lumas.shape == (6, 32, 32)
    assert [np.unique(luma).item() for luma in lumas[1:-1]] == [100, 101, 100, 101]


def test_a_stage_that_passes_notes_on_may_stand_before_their_reader():
    assert main(["probe", "in.mkv", "--filters", "fuse,passive=role=x,learned"]) == 0


def test_a_declared_deblur_takes_the_sharpening(run):
    said = run("in.mkv", "out.mkv", "--codec", "ffv1", "--filters", "soften", "--sharpen", 2)
    assert [luma.max() for luma in read_video("out.mkv").lumas[:2]] == [198, 204]
    assert "--filters replaces the method and the deblur" in said


def test_a_stage_that_enlarges_is_a_method():
    assert main(["in.mkv", "out.mkv", "--codec", "ffv1", "--method", "blocks", "--scale", "2"]) == 0
    assert [plane.shape for plane in read_video("out.mkv").planes[0]] == [
        (32, 32),
        (16, 16),
        (16, 16),
    ]


def test_the_listing_has_every_stage_and_names_the_broken_ones(capsys):
    assert main(["filters"]) == 0
    out, err = capsys.readouterr()
    text = " ".join(out.split())
    assert "deflicker: Even out the brightness" in text and "[from vidsr-deflicker]" in text
    assert "radius frames on each side to average (whole number from 1 to 12; default 2)" in text
    assert "lanczos: Enlarge luma" in text
    named = [line.split("'")[1] for line in err.splitlines()]
    assert named == ["absent", "function", "quitter", "vague"]


@pytest.mark.parametrize(
    ("flag", "value", "status", "cause"),
    [
        ("--filters", "absent", 1, "'absent' (no_such_module:Stage) cannot be loaded"),
        ("--filters", "vague", 1, "'vague'"),
        ("--filters", "failing", 1, "failing failed at 0.0"),
        ("--filters", "deflicker=raduis=3", 2, "did you mean 'radius'"),
        ("--filters", "fuse,deflicker,learned", 2, "is lost in deflicker"),
        ("--filters", "fuse=2,crop=2,learned", 2, "put learned straight after fuse"),
        ("--method", "lanczoz", 2, "did you mean 'lanczos'"),
    ],
)
def test_a_fault_is_named(flag, value, status, cause, capsys):
    assert main(["in.mkv", "out.mkv", flag, value, "--quiet"]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not Path("out.mkv").exists()
