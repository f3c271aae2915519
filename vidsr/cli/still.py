"""``vidsr still IN OUT.png``."""

import argparse

from vidsr.cli import flags, process
from vidsr.settings import commands


def parser() -> flags.Parser:
    parser = flags.Parser(
        prog="vidsr still",
        usage="vidsr still IN... OUT.png [flags]",
        description="Fuse many frames into one sharp picture: a sign, a page, a number plate.\n"
        "IN is a video, a folder of burst photos, or the photos. OUT is a PNG, TIFF or JPEG.",
        epilog="examples:\n  vidsr still clip.mp4 sign.png --at 0:12.4 --scale 3\n"
        "  vidsr still clip.mp4 plate.png --at 7 --scale 4 --crop 300,200,260,220\n"
        "  vidsr still burst/ page.tif --scale 2 --bits 16",
    )
    parser.add_argument("input", metavar="IN", nargs="+", help=argparse.SUPPRESS)
    parser.add_argument("output", metavar="OUT", help=argparse.SUPPRESS)
    flags.add(parser, {**commands.STILL, **commands.pick("quiet")})
    return parser


def main(argv: list[str]) -> int:
    arguments = parser().parse(argv)
    given = flags.given(arguments, commands.STILL)

    from vidsr.jobs.still import save_still

    save_still(arguments.input, arguments.output, cancel=process.cancel, **given)
    return 0
