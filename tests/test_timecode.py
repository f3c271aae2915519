import av
import numpy as np
import pytest

import vidsr


@pytest.mark.parametrize("linked", [True, False], ids=["of the video", "of the file"])
def test_a_timecode_that_is_kept_gets_no_warning(linked, tmp_path, caplog):
    source, out = tmp_path / "in.mov", tmp_path / "out.mp4"
    with av.open(source, "w", container_options={"movflags": "use_metadata_tags"}) as container:
        container.metadata["timecode"] = "01:00:00:00"
        stream = container.add_stream("mpeg4", rate=25, width=32, height=32)
        for _ in range(3):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), "u1"))))
        container.mux(stream.encode())
    if not linked:
        source.write_bytes(source.read_bytes().replace(b"tref", b"free"))
    with av.open(source) as container:
        assert ("timecode" in container.streams.video[0].metadata) == linked

    vidsr.convert(source, out, method="lanczos")

    assert "timecode" not in caplog.text
    with av.open(out) as container:
        assert container.streams.data[0].metadata["timecode"] == "01:00:00:00"
