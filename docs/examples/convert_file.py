"""python convert_file.py IN OUT"""

import sys

import vidsr


def show(progress: vidsr.Progress) -> None:
    print(f"\r{progress.frames} frames", end="")


try:
    result = vidsr.convert(sys.argv[1], sys.argv[2], scale=2, crf=18, progress=show)
except vidsr.VidsrError as error:
    sys.exit(str(error))
print(f" in {result.elapsed:.1f} s")
