"""Pixel arithmetic for the deblurs."""
