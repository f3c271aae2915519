"""What the benchmarks share: damaging a clip, timing a command, and the chart."""
