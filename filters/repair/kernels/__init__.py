"""Pixel arithmetic for the repairs."""
