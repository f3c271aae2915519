"""A preview of a job: a few moments of the video, plainly scaled and through vidsr."""
