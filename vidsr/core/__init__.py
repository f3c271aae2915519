"""The engine: frames, the stage contract, chains, the pipeline and the registry."""
