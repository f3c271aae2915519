"""Pixel arithmetic for the papers' methods."""
