from vidsr import Frame, Stage, Window, option


class Deflicker(Stage):
    """Even out the brightness of old film from frame to frame."""

    radius: int = option(2, "frames on each side to average", low=1, high=12)
    amount: float = option(1.0, "share of the flicker to remove", low=0, high=1)

    @property
    def reach(self) -> int:
        return self.radius

    def process(self, window: Window) -> Frame:
        frame = window[0]
        steady = sum(each.luma.mean() for each in window) / len(window)
        return frame.with_luma(frame.luma + self.amount * (steady - frame.luma.mean()))
