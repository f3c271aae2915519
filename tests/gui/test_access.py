"""Who may call the server, and which files a call may touch."""

import json
import shutil
import sys

import pytest

from vidsr.gui import guard

OUTSIDE = "is outside the folder"


def test_every_request_needs_the_token(server):
    script = "/gui/static/app.js"
    assert server.request("GET", f"/?token={server.token}").status == 200
    assert server.request("GET", f"/{server.token}{script}").status == 200
    for path in ("/", "/?token=", "/?token=%C3%A9", script, f"/{server.token[:-1]}{script}"):
        assert server.request("GET", path).status == 403
    assert server.request("POST", "/api/queue", "{}").status == 403
    assert server.request("GET", f"/{server.token}/gui/static/../app.py").status == 404


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://127.0.0.1:{}"}, 200),
        ({"Host": "localhost:{}", "Origin": "http://localhost:{}"}, 200),
        ({"Host": "other.example:{}"}, 403),
        ({"Host": "127.0.0.1"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1{}"}, 403),
        ({"Origin": "null"}, 403),
        ({"Content-Length": str(guard.MAX_BODY_BYTES + 1)}, 413),
        ({"Transfer-Encoding": "chunked"}, 411),
    ],
)
def test_host_origin_and_length_are_checked(server, headers, status):
    headers = {name: value.format(server.port) for name, value in headers.items()}
    body = "{}" if status < 411 else None
    assert server.request("POST", f"/{server.token}/api/queue", body, **headers).status == status


@pytest.mark.parametrize("body", ["", "[]", "{}", '{"folder": 1}', '{"folder": ".", "x": 1}'])
def test_a_malformed_request_gets_one_line(server, body):
    response = server.request("POST", f"/{server.token}/api/folder", body)
    assert response.status == 400
    assert json.load(response)["message"].startswith("the request is malformed")


def test_no_name_leads_out_of_the_folder(server, folder):
    secret = shutil.copy(folder / "in.mkv", folder.parent / "secret.mkv")
    (folder.parent / "p.toml").write_text("scale = 2")
    for name in ("../secret.mkv", str(secret)):
        assert OUTSIDE in server.preview(name)["error"]["message"]
        assert OUTSIDE in server.add(name, status=422)["message"]
        assert OUTSIDE in server.add(output=name, replace=[name], status=422)["message"]
    for call, values in [
        ("folder", {"folder": ".."}),
        ("queue/add-folder", {"name": "..", "settings": {}}),
        ("profiles", {"beside": ".."}),
        ("profiles/load", {"name": "../p.toml"}),
        ("profiles/save", {"name": "../q", "settings": {}}),
    ]:
        assert OUTSIDE in server.call(call, status=422, **values)["message"]
    for name in ("-", f"http://127.0.0.1:{server.port}/in.mkv"):
        assert "no such file" in server.preview(name)["error"]["message"]
    assert {path.name for path in folder.parent.iterdir()} == {"served", "secret.mkv", "p.toml"}


def test_no_link_leads_out_of_the_folder(server, folder, link):
    outside = folder.parent / "outside"
    outside.mkdir()
    secret = shutil.copy(folder / "in.mkv", outside / "secret.mkv")
    (folder / "disc/VIDEO_TS").mkdir(parents=True)
    for name, target in {
        "away": outside,
        "away.mkv": secret,
        "new.mp4": outside / "new.mp4",
        "out.mp4.vidsr": outside,
        "disc/VIDEO_TS/VTS_01_1.VOB": secret,
        "alias.mkv": folder / "in.mkv",
    }.items():
        link(folder / name, target)
    listing = server.call("folder", folder=".")
    assert (listing["folders"], listing["videos"]) == (["disc"], [["alias.mkv"], ["in.mkv"]])
    assert "after" in server.preview("alias.mkv")
    for name in ("away.mkv", "away/secret.mkv", "disc"):
        assert OUTSIDE in server.preview(name)["error"]["message"]
    for name in ("new.mp4", "away/new.mp4", "out.mp4"):
        assert OUTSIDE in server.add(output=name, status=422)["message"]

    server.add(output="late.mp4")
    link(folder / "late.mp4", outside / "late.mp4")
    server.work()
    assert OUTSIDE in server.finished()[0]["status"]
    assert list(outside.iterdir()) == [secret]


def test_the_queue_is_not_kept_through_a_link(server, folder, link):
    link(folder / ".vidsr-gui", folder.parent)
    assert OUTSIDE in server.add(status=422)["message"]
    assert list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize(
    "settings",
    [
        {"mask": "../mask.png"},
        {"before": "inpaint=../mask.png"},
        {"after": "ffmpeg='hflip,metadata=print:file=log'"},
        {"after": "ffmpeg='lut3d=../a.cube'"},
        {"after": "FFMPEG='curves=plot=log'"},
        {"after": """ffmpeg="curves=r='0/0,1/1':plot=log" """},
        {"filters": "ffmpeg='curves=none::::::log'"},
        {"method_options": {"weights": "../a"}},
        {"encoder_options": {"passlogfile": "log"}},
        {"encoder_options": {"x264-params": "keyint=5:dump-yuv=in.mkv"}},
        {"encoder_options": {"x265-params": "unknown=../a"}},
    ],
    ids=str,
)
def test_no_setting_names_a_file_outside(server, settings):
    for error in (
        server.preview(settings=settings)["error"],
        server.add(settings=settings, status=422),
    ):
        assert error["setting"] == next(iter(settings))
        assert OUTSIDE in error["message"] or "could name a file" in error["message"]


def test_filters_and_options_without_files_pass(server):
    settings = {
        "method": "lanczos",
        "after": """ffmpeg="eq=gamma=1.2,curves=r='0/0 1/0.9',lutyuv=y='clip(val,16,235)'" """,
        "encoder_options": {
            "x264-params": "keyint=5:psy-rd=1,0",
            "tune": "grain",
            "profile": "high",
        },
    }
    assert "estimate" in server.preview(settings=settings, until="estimate")


def test_a_cluster_or_a_profile_is_no_setting_here(server):
    for name in ("cluster", "profile", "overwrite"):
        assert "there is no setting" in server.add(settings={name: "local"}, status=422)["message"]


def test_without_the_extra_the_command_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert "extra [gui]" in run("gui", status=1)


def test_the_command_refuses_a_taken_port_and_a_missing_folder(server, run):
    (line,) = run("gui", "--port", server.port, status=1).splitlines()
    assert f"cannot listen on port {server.port}" in line
    assert "no such file or folder" in run("gui", "gone", status=1)
