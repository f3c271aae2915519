"""Small DVDs, with IFO files that hold the fields which vidsr reads."""

import struct
from pathlib import Path

from support.videos import Audio, numbered, write_video

SECTOR = 2048


def cell(folder, first, count):
    """Return a VOB of numbered frames, with sound, whose clock starts afresh."""
    audio = [Audio("ac3", seconds=count / 25)]
    path = Path(folder, "cell.tmp")
    write_video(
        path, numbered(count, first=first), codec="mpeg2video", format="dvd", audio_tracks=audio
    )
    data = path.read_bytes()
    path.unlink()
    return data


def manager_ifo(places):
    """`places` are each title's set, and its number within that."""
    data = bytearray(2 * SECTOR)
    data[:12] = b"DVDVIDEO-VMG"
    struct.pack_into(">I", data, 0xC4, 1)
    struct.pack_into(">H", data, SECTOR, len(places))
    for n, place in enumerate(places):
        struct.pack_into(">BB", data, SECTOR + 8 + 12 * n + 6, *place)
    return bytes(data)


def title_set_ifo(titles):
    """Each title is a list of cells (first sector, last sector, frames), and each cell a chapter.

    The sound is Italian. The first subtitles are German, and their colour 1 is white.
    """
    data = bytearray((3 + len(titles)) * SECTOR)
    data[:12] = b"DVDVIDEO-VTS"
    struct.pack_into(">II", data, 0xC8, 1, 2)
    struct.pack_into(">HBx2s", data, 0x202, 1, 0x04, b"it")
    struct.pack_into(">HBx2s", data, 0x254, 1, 0x01, b"de")
    struct.pack_into(">H", data, 2 * SECTOR, len(titles))
    at = 8 + 4 * len(titles)
    for number, cells in enumerate(titles, 1):
        struct.pack_into(">I", data, SECTOR + 4 + 4 * number, at)
        struct.pack_into(">I", data, 2 * SECTOR + 8 * number + 4, number * SECTOR)
        chain = (2 + number) * SECTOR
        data[chain + 2] = data[chain + 3] = len(cells)
        data[chain + 0x0C] = data[chain + 0x1C] = 0x80
        data[chain + 0xA4 : chain + 0xE4] = bytes([0, 16, 128, 128, 0, 235, 128, 128] * 8)
        struct.pack_into(">HH", data, chain + 0xE6, 0xEC, 0x100)
        for n, (first, last, frames) in enumerate(cells):
            struct.pack_into(">HH", data, SECTOR + at, number, n + 1)
            at += 4
            data[chain + 0xEC + n] = n + 1
            length = int(f"{frames // 25:02}{frames % 25:02}", 16) | 0x40
            struct.pack_into(">4xII8xI", data, chain + 0x100 + 24 * n, length, first, last)
    struct.pack_into(">H2xI", data, SECTOR, len(titles), at - 1)
    return bytes(data)


def write_disc(folder, titles):
    """Write one title set. `titles` are lists of their cells' frame counts; frames count on."""
    folder = Path(folder, "VIDEO_TS")
    folder.mkdir(parents=True)
    vob, described, frame = b"", [], 0
    for counts in titles:
        described.append([])
        for count in counts:
            first, vob, frame = len(vob) // SECTOR, vob + cell(folder, frame, count), frame + count
            described[-1].append((first, len(vob) // SECTOR - 1, count))
    half = len(vob) // SECTOR // 2 * SECTOR
    (folder / "VTS_01_1.VOB").write_bytes(vob[:half])
    (folder / "VTS_01_2.VOB").write_bytes(vob[half:])
    (folder / "VIDEO_TS.VOB").write_bytes(cell(folder, 900, 2))
    (folder / "VIDEO_TS.IFO").write_bytes(manager_ifo([(1, n + 1) for n in range(len(titles))]))
    (folder / "VTS_01_0.IFO").write_bytes(title_set_ifo(described))
    return folder


def write_image(path, video_ts):
    from pycdlib import PyCdlib

    image = PyCdlib()
    image.new()
    image.add_directory("/VIDEO_TS")
    for file in sorted(video_ts.iterdir()):
        image.add_file(str(file), f"/VIDEO_TS/{file.name};1")
    image.write(str(path))
    image.close()
    return Path(path)
