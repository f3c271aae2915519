import itertools
import threading
import time
import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vidsr import Cancelled, SettingsError, Stage, StageError
from vidsr.core import registry
from vidsr.core.chain import Chain, StageSpec
from vidsr.core.frame import Format, Frame, Layout
from vidsr.core.pipeline import Pipeline

FORMAT = Format(width=2, height=2, layout=Layout.GREY, offers=frozenset({"cuts"}))


class Sum(Stage):
    split = None
    radius: int = 1

    @property
    def reach(self):
        return self.radius

    def process(self, window):
        time.sleep(int(window[0].time) * 7 % 3 / 10_000)  # so that threads finish out of order
        return window[0].with_luma(sum((n + 9) * window[n].luma for n in window.offsets))


class Faulty(Stage):
    split = None
    how: str = "raises"

    def process(self, window):
        if window[0].time < 3:
            return window[0]
        if self.how == "raises":
            raise ZeroDivisionError("no luck")
        return window[0].with_luma(np.zeros((3, 3)))


class Second(Stage):
    """Counts the frames within a second."""

    split = None
    _frames = 0

    @property
    def reach(self):
        return self._frames

    def configure(self, format):
        self._frames = round(format.rate)
        return format

    def process(self, window):
        return window[0].with_props(count=len(window))


STAGES = {"sum": Sum, "faulty": Faulty, "second": Second}


@pytest.fixture(autouse=True, scope="module")
def stages():
    with pytest.MonkeyPatch.context() as patch:
        load = registry.load
        patch.setattr(registry, "load", lambda n: STAGES.get(n) or load(n))
        yield


def sums(*radii):
    return Chain([StageSpec("sum", {"radius": radius}) for radius in radii], FORMAT)


def numbered(index, cut=False):
    return Frame((np.full((2, 2), index + 1.0),), time=index, cut=cut)


def sums_reference(cuts, radii):
    values, shots = np.arange(len(cuts)) + 1.0, np.cumsum(cuts)
    apart = np.arange(len(cuts))[None] - np.arange(len(cuts))[:, None]
    for radius in radii:
        values = ((apart + 9) * (abs(apart) <= radius) * (shots[None] == shots[:, None])) @ values
    return list(values)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    cuts=st.lists(st.sampled_from([False, False, False, True]), max_size=14),
    radii=st.lists(st.integers(0, 4), max_size=3),
    threads=st.integers(1, 4),
    pushed=st.booleans(),
)
def test_every_frame_comes_out_once_from_its_own_shot(cuts, radii, threads, pushed):
    frames = [numbered(n, cut) for n, cut in enumerate(cuts)]
    with Pipeline(sums(*radii), threads=threads) as pipeline:
        if pushed:
            out = [result for frame in frames for result in pipeline.push(frame)]
            out += pipeline.flush()
        else:
            out = list(pipeline.stream(frames))
    assert [frame.time for frame in out] == list(range(len(cuts)))
    assert [frame.luma[0, 0] for frame in out] == sums_reference(cuts, radii)


@pytest.mark.parametrize("threads", [1, 3])
def test_only_the_window_and_the_work_in_hand_stay_alive(threads):
    alive, counts = weakref.WeakSet(), []

    def endless():
        for index in itertools.count():
            alive.add(frame := numbered(index))
            counts.append(len(alive))
            yield frame

    with Pipeline(sums(3), threads=threads) as pipeline:
        for _ in itertools.islice(pipeline.stream(endless()), 150):
            time.sleep(0.0003)  # a slow encoder must hold the decoder back
    assert 7 <= max(counts) <= 7 + 2 * (threads + 1)


def test_context_frames_serve_their_neighbours_and_are_left_out():
    frames = [replace(numbered(n), context=n != 2) for n in range(5)]
    with Pipeline(sums(1, 1)) as pipeline:
        (out,) = pipeline.stream(frames)
    assert out.luma[0, 0] == sums_reference([False] * 5, [1, 1])[2]


@pytest.mark.parametrize("how, cause", [("raises", "at 3.00 s.*no luck"), ("resizes", "planes")])
def test_a_failing_stage_is_named(how, cause):
    chain = Chain([StageSpec("faulty", {"how": how})], FORMAT)
    with (
        Pipeline(chain, threads=1) as pipeline,
        pytest.raises(StageError, match=f"faulty.*{cause}"),
    ):
        list(pipeline.stream(map(numbered, itertools.count())))


def test_cancelling_ends_an_endless_stream_and_its_threads():
    cancel, before = threading.Event(), set(threading.enumerate())
    with Pipeline(sums(2), cancel=cancel) as pipeline, pytest.raises(Cancelled):
        for _ in pipeline.stream(map(numbered, itertools.count())):
            cancel.set()
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


def test_a_chain_gets_the_stages_that_it_depends_on():
    chain = Chain([StageSpec("fuse", {"scale": 2}), StageSpec("tv")], Format(width=8, height=8))
    assert [link.name for link in chain.links] == [
        "cuts",
        "measure",
        "split",
        "fuse",
        "tv",
        "chroma",
        "merge",
    ]


def test_a_window_past_the_limit_is_refused():
    with pytest.raises(SettingsError, match="limit is 64"):
        sums(65)


def test_props_are_inherited_and_notes_are_not():
    frames = [replace(numbered(n), notes={"large": n}).with_props(tag=n) for n in range(3)]
    with Pipeline(sums(1, 1)) as pipeline:
        results = list(pipeline.stream(frames))
    assert [(each.props, each.notes) for each in results] == [({"tag": n}, {}) for n in range(3)]
    assert frames[0].with_props(tag=None, other=1).props == {"other": 1}


def test_a_reach_that_comes_from_the_rate_stops_at_cuts_too():
    chain = Chain([StageSpec("second")], replace(FORMAT, offers=frozenset(), rate=3))
    assert [link.name for link in chain.links] == ["cuts", "second"]
    assert chain.reach == 4 + 3
