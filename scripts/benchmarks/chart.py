from collections.abc import Mapping
from pathlib import Path

Results = Mapping[str, tuple[float, float]]
"""Frames a second and PSNR, by contestant."""


def draw_chart(path: Path, cases: Mapping[str, Results]) -> None:
    """Draw fidelity against speed, a panel for each case."""
    from matplotlib.figure import Figure

    figure = Figure((4.8 * len(cases), 3.5), layout="constrained")
    panels = figure.subplots(1, len(cases), squeeze=False)[0]
    for axes, (case, results) in zip(panels, cases.items(), strict=True):
        ours = [point for name, point in results.items() if name.startswith("vidsr")]
        axes.plot(*zip(*ours, strict=True), color="C0")
        for name, point in results.items():
            colour = "C0" if name.startswith("vidsr") else "dimgrey"
            axes.plot(*point, "o", color=colour)
            axes.annotate(name, point, (5, 5), textcoords="offset points", color=colour, size=9)
        axes.set(title=case, xscale="log", xlabel="frames a second", ylabel="PSNR (dB)")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.margins(0.2, 0.12)
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)
