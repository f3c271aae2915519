"""Work on files: conversions, batches, stills, comparisons and probes."""
