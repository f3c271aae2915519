"""Lists what programs may rely on, one promise a line. To freeze a release:

python tests/support/surface.py > tests/stored/surface/VERSION.txt
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import tempfile
import typing
from importlib.metadata import entry_points
from pathlib import Path

import vidsr
from vidsr import cli

_CLIP = b"YUV4MPEG2 W16 H16 F25:1 Ip\n" + (b"FRAME\n" + bytes(384)) * 2


def promises():
    return {*_python(), *_stages(), *_flags(), *_json_keys()}


def _python():
    for name in vidsr.__all__:
        yield from _described(f"vidsr.{name}", getattr(vidsr, name))
    for name in ("psnr", "ssim", "bep", "ben"):
        yield from _described(f"vidsr.metrics.{name}", getattr(vidsr.metrics, name))


def _described(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from _parameters(name, thing)
    elif inspect.isclass(thing):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-1])
        for member in {*vars(thing), *vars(thing).get("__annotations__", ())}:
            value = vars(thing).get(member)
            is_special = member.startswith("__") and inspect.isfunction(value)
            if member[0] != "_" or (is_special and member not in ("__new__", "__init_subclass__")):
                yield from _described(f"{name}.{member}", value)


def _parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            hint = each.annotation
            hint = eval(hint, function.__globals__) if isinstance(hint, str) else hint
            keys = [key for typed in typing.get_args(hint) for key in typed.__optional_keys__]
            yield from (f"{name}({key}=) is optional" for key in keys)
        elif each.kind is not each.VAR_POSITIONAL:
            if each.kind is not each.KEYWORD_ONLY:
                yield f"{name}({each.name}) is argument {place}"
            if each.default is not each.empty:
                yield f"{name}({each.name}=) is optional"
            elif each.kind is each.KEYWORD_ONLY:
                yield f"{name}({each.name}=)"


def _stages():
    for point in entry_points(group="vidsr.filters"):
        if point.value.startswith("vidsr."):
            yield f"stage {point.name}"
            # Values without a name go by this order.
            for place, field in enumerate(dataclasses.fields(point.load())):
                option = f"stage {point.name} option {place} {field.name}"
                yield option
                yield from (f"{option} takes {each}" for each in field.metadata.get("choices", ()))


def _flags():
    for command in ("convert", *cli.SUBCOMMANDS):
        for action in importlib.import_module(f"vidsr.cli.{command}").parser()._actions:
            value = "" if action.nargs == 0 else " VALUE"
            yield from (f"command {command} {flag}{value}" for flag in action.option_strings)


def _json_keys():
    out, err = io.StringIO(), io.StringIO()
    with tempfile.TemporaryDirectory() as folder:
        clip, missing = Path(folder, "in.y4m"), f"{folder}/missing.y4m"
        clip.write_bytes(_CLIP)
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            cli.main(["probe", str(clip), "--json", "--method=lanczos"])
            cli.main([str(clip), missing, f"{folder}/out/", "--progress=json", "--method=lanczos"])
    facts = json.loads(out.getvalue())
    yield from (f"json probe {key}" for key in facts)
    yield from (f"json probe output.{key}" for key in facts["output"])
    for event in map(json.loads, err.getvalue().splitlines()):
        yield from (f"json event {event['event']} {key}" for key in event)


if __name__ == "__main__":
    print(*sorted(promises()), sep="\n")
