"""Telling progressive, interlaced and telecined video apart, from the picture."""

from vidsr.analysis.scan.detection import Scan, detect_scan

__all__ = ["Scan", "detect_scan"]
