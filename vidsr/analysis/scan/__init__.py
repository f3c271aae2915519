"""Telling progressive, interlaced and telecined video apart, from the picture."""

from vidsr.analysis.scan.surveying import Survey, deinterlacer, examine, plan, survey

__all__ = ["Survey", "deinterlacer", "examine", "plan", "survey"]
