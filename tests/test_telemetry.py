"""ONNX Runtime's telemetry is off in every process that imports vidsr."""

import os
import subprocess
import sys

import pytest

NAME = "ORT_DISABLE_TELEMETRY"


def python(code, folder, **variables):
    inherited = {k: v for k, v in os.environ.items() if k not in (NAME, "XDG_CACHE_HOME")}
    command, variables = [sys.executable, "-c", code], inherited | variables
    return subprocess.check_output(command, cwd=folder, env=variables, text=True).strip()


@pytest.mark.parametrize("given, expected", [({}, "1"), ({NAME: "0"}, "0")])
def test_it_is_off_before_onnx_runtime_loads_unless_the_user_chose(tmp_path, given, expected):
    code = f"import os, sys, vidsr; print(os.environ[{NAME!r}], 'onnxruntime' in sys.modules)"
    assert python(code, tmp_path, **given) == f"{expected} False"


def test_loading_onnx_runtime_leaves_nothing_in_the_home_folder(tmp_path):
    code = f"import os, vidsr; assert os.environ[{NAME!r}] == '1'; import onnxruntime"
    python(code, tmp_path, HOME=str(tmp_path))
    assert not list(tmp_path.iterdir())
