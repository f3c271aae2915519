"""Separable filters: smoothing, and moving a plane to another grid."""
