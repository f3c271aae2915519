"""Pixel arithmetic for the stages: arrays in, arrays out."""
