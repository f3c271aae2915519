import av
import pytest
from support.videos import numbered, write_video

import vidsr


@pytest.mark.parametrize("linked", [True, False], ids=["of the video", "of the file"])
def test_a_timecode_that_is_kept_gets_no_warning(linked, tmp_path, caplog):
    source, out = tmp_path / "in.mov", tmp_path / "out.mp4"
    write_video(
        source,
        numbered(3),
        codec="mpeg4",
        container_options={"movflags": "use_metadata_tags"},
        prepare=lambda container, _: container.metadata.update(timecode="01:00:00:00"),
    )
    if not linked:
        source.write_bytes(source.read_bytes().replace(b"tref", b"free"))
    with av.open(source) as container:
        assert ("timecode" in container.streams.video[0].metadata) == linked

    vidsr.convert(source, out, method="lanczos")

    assert "timecode" not in caplog.text
    with av.open(out) as container:
        assert container.streams.data[0].metadata["timecode"] == "01:00:00:00"
