"""Pixel arithmetic for deinterlacing."""
