"""A command that vidsr writes gives the same job, in the shell that it is written for."""

import os
import shutil
import subprocess
import sys

import pytest

from vidsr.cli import convert, flags
from vidsr.planning.request import validate
from vidsr.settings import command_line, commands

WORDS = ["a.avi", "", "a b", "it's \u2019", 'a "b" c', "$HOME `x` !x", "%PATH% 5%", "a&b|c>d^(e);"]
WORDS += ["8,0,8,12", "=x", "~", "#", "*?[a]{b,c}", "C:\\a b\\", "é 映"]
_SHOW = "import sys; print(ascii(sys.argv[1:]))"


def test_flags_read_back_as_their_settings():
    settings = {"size": "720p", "pad": True, "crop": "1,2,3,4", "start": "1/3", "aspect": "1.85"}
    settings |= {"mask": "-logo.png", "repair": "dust,flicker", "encoder_options": {"a": "b=c"}}
    request = validate(settings, commands.CONVERT)
    arguments = convert.parser().parse(command_line.flags(request.given()))
    assert validate(flags.given(arguments, commands.CONVERT), commands.CONVERT) == request


@pytest.mark.parametrize(
    ("program", "shell"),
    [("bash", "sh"), ("zsh", "sh"), ("fish", "fish"), ("pwsh", "PowerShell"), ("cmd", "cmd")],
)
def test_a_shell_passes_each_word_on_unchanged(program, shell, tmp_path):
    if not shutil.which(program) or (os.name == "nt" and shell in ("sh", "fish")):
        pytest.skip(f"needs {program}")
    words = WORDS + (["a\nb\t", "\udcff.avi"] if shell in ("sh", "fish") else [])
    (tmp_path / "show.py").write_text(_SHOW)
    line = " ".join(map(command_line.SHELLS[shell], [sys.executable, "show.py", *words]))
    line = f"& {line}" if shell == "PowerShell" else line
    command = f'cmd /s /c "{line}"' if shell == "cmd" else [program, "-c", line]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, input="")
    assert done.stdout.strip() == ascii(words), done.stderr


@pytest.mark.parametrize(
    ("shell", "expected"),
    [
        ("sh", r"""vidsr './-it'\''s 5%.avi' 'C:\a b\' --crop 8,0,8,0"""),
        ("fish", r"""vidsr './-it\'s 5%.avi' 'C:\\a b\\' --crop 8,0,8,0"""),
        ("PowerShell", r"""vidsr './-it''s 5%.avi' 'C:\a b\' --crop '8,0,8,0'"""),
        ("cmd", r'''vidsr "./-it's 5"%".avi" "C:\a b\\" --crop "8,0,8,0"'''),
    ],
)
def test_the_quoting_of_each_shell(shell, expected):
    files = ["-it's 5%.avi", "C:\\a b\\"]
    assert command_line.command(files, {"crop": (8, 0, 8, 0)}, shell) == expected
