"""Pixel arithmetic for fusion."""
