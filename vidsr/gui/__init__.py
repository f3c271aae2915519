"""`vidsr gui`: a local server and its page, as a thin layer over the plan and the jobs."""
