"""The default method: fusion of neighbouring frames or fields."""
