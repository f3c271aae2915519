"""Enlarge and deinterlace video with real detail from neighbouring frames."""
