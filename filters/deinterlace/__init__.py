"""Stages that turn fields into frames."""
