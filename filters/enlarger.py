"""What the stages that enlarge luma have in common."""

from vidsr.core import limits
from vidsr.core.frame import Format
from vidsr.core.stage import Stage, option


class Enlarger(Stage, role="method"):
    """Base of the methods. After `configure`, `source` and `output` hold the two formats."""

    luma_only = True

    scale: float = option(1.0, "enlargement factor", low=1, high=limits.MAX_SCALE)
    width: int | None = option(None, "exact output width, instead of scale", low=1)
    height: int | None = option(None, "exact output height, instead of scale", low=1)

    def configure(self, format: Format) -> Format:
        self.source = format
        self.output = format.with_luma_size(
            self.width or round(format.width * self.scale),
            self.height or round(format.height * self.scale),
        )
        return self.output

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of the output's luma."""
        return self.output.height, self.output.width
