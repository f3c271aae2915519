"""From settings and what analysis found to a chain of stages."""
