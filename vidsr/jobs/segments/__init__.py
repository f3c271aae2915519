"""Long jobs: made in segments, which outlast a crash and can be shared among machines."""
