"""Stages that every chain may need: planes, cuts, cropping and plain scaling."""
