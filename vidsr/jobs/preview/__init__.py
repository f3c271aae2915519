"""A look at a job before it runs, for `compare` and the GUI: stills, loops and its cost."""
