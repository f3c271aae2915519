"""``vidsr compare IN OUT.png|OUT.html``."""

import argparse

from vidsr.cli import flags, meter, process
from vidsr.planning.request import validate
from vidsr.settings import commands


def parser() -> flags.Parser:
    parser = flags.Parser(
        prog="vidsr compare",
        usage="vidsr compare IN OUT.png|OUT.html [flags]",
        description="Show a few moments plainly scaled and through vidsr, and estimate the job's "
        "time and size.\nIt takes the flags of a run.",
        epilog="examples:\n  vidsr compare tape.avi look.html --scale 2\n"
        '  vidsr compare tape.avi look.html --try noise=5,noise=10 --try "best sharpen=0.5"\n'
        "  vidsr compare clip.mp4 look.png --scale 3 --at 0:12 --try fast,robust",
    )
    parser.add_argument("input", metavar="IN", help=argparse.SUPPRESS)
    parser.add_argument("output", metavar="OUT", help=argparse.SUPPRESS)
    flags.add(parser, {**commands.COMPARE, **commands.pick("progress", "quiet")})
    return parser


def main(argv: list[str]) -> int:
    arguments = parser().parse(argv)
    meter.choose_style(arguments)
    request = validate(flags.given(arguments, commands.COMPARE), commands.COMPARE)

    from vidsr.jobs.compare.running import compare

    compare(arguments.input, arguments.output, request, process.cancel)
    return 0
