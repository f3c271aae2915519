"""The examples run, the links hold, and the generated pages are current."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import write_reference
from support import ROOT
from support.videos import number_of, numbered, read_video, write_video

EXAMPLES = ROOT / "docs/examples"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def clip(tmp_path):
    return write_video(tmp_path / "in.mkv", numbered(4))


def check_result(path):
    video = read_video(path)
    assert (video.width, video.height, video.rate) == (128, 96, 25)
    assert [number_of(luma) for luma in video.lumas] == [0, 1, 2, 3]


@pytest.mark.parametrize("page", write_reference.FILES)
def test_the_reference_is_current(page):
    written = (ROOT / page).read_text(encoding="utf-8")
    assert written == write_reference.FILES[page](), "run python scripts/write_reference.py"


@pytest.mark.parametrize(
    ("script", "output"),
    [("convert_file.py", "out.mp4"), ("with_pyav.py", "out.mp4"), ("with_opencv.py", "out.avi")],
)
def test_python_example(script, output, clip, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script, str(clip), str(tmp_path / output)])
    runpy.run_path(str(EXAMPLES / script))
    check_result(tmp_path / output)


@pytest.mark.skipif(not (shutil.which("ffmpeg") and shutil.which("sh")), reason="needs ffmpeg")
def test_pipe_example(clip, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["sh", EXAMPLES / "with_pipes.sh", clip, tmp_path / "out.mp4"]
    subprocess.run(command, env={**os.environ, "PATH": path}, stdin=subprocess.DEVNULL, check=True)
    check_result(tmp_path / "out.mp4")


def test_the_chains_in_the_manual_run(clip, tmp_path, run):
    page = (ROOT / "docs/usage.md").read_text(encoding="utf-8")
    lines = re.findall(r"^vidsr in\.mp4 out\.mp4 (.*--(?:filters|before).*)", page, re.MULTILINE)
    assert lines
    for flags in lines:
        run(clip, tmp_path / "out.mp4", "--overwrite", *shlex.split(flags))
        check_result(tmp_path / "out.mp4")


def test_the_stage_in_the_manual_is_the_tested_one():
    page = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
    stage = (EXAMPLES / "plugin/vidsr_deflicker.py").read_text(encoding="utf-8")
    assert stage in re.findall(r"```python\n(.*?)```", page, re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_manuals_commands_have_only_real_flags():
    known = set(re.findall(r"--[a-z-]+", write_reference.options_page()))
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    commands = re.findall(r"^(?:uv run )?vidsr [^#|\n]*", text, re.MULTILINE)
    symptoms = (ROOT / "docs/symptoms.md").read_text("utf-8")
    used = set(re.findall(r"--[a-z][a-z-]+", " ".join([*commands, symptoms])))
    assert len(used) > 30 and used <= known
