"""Levels and colour: `meter` measures on the input, and `grade` acts on the output."""
