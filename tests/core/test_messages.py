"""A job's messages reach its own listeners, and the logger as before."""

import logging
import threading

import numpy as np

from vidsr import Format, Frame, Layout
from vidsr.core import messages
from vidsr.core.chain import Chain, StageSpec
from vidsr.core.messages import logger
from vidsr.core.pipeline import Pipeline


def texts(records):
    return [record.getMessage() for record in records]


def test_muting_one_job_leaves_another_alone(caplog):
    with messages.muted():
        logger.warning("mine")
        other = threading.Thread(target=logger.warning, args=["theirs"])
        other.start()
        other.join()
    logger.warning("later")
    assert caplog.messages == ["theirs", "later"]


def test_a_listener_hears_more_than_the_logger_passes_on(caplog):
    heard = []
    with messages.listening(heard.append):
        logger.info("news")
        logger.warning("trouble")
    assert texts(heard) == ["news", "trouble"] and caplog.messages == ["trouble"]


def test_an_exclusive_listener_keeps_only_its_level():
    outer, inner = [], []
    with (
        messages.listening(outer.append),
        messages.listening(inner.append, level=logging.WARNING, exclusive=True),
    ):
        logger.info("news")
        logger.warning("trouble")
    assert (texts(outer), texts(inner)) == (["news"], ["trouble"])


def test_what_a_stage_logs_on_a_worker_thread_belongs_to_the_job():
    chain = Chain([StageSpec("crop")], Format(width=4, height=4, layout=Layout.GREY))
    chain.links[0].stage.process = lambda window: logger.info("working") or window[0]
    heard = []
    with messages.listening(heard.append), Pipeline(chain, threads=2) as pipeline:
        list(pipeline.stream([Frame((np.zeros((4, 4), np.uint8),))] * 3))
    assert texts(heard) == ["working"] * 3
    assert threading.get_ident() not in {record.thread for record in heard}
