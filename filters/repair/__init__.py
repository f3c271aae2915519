"""Stages that mend the wear of tape before fusion."""
