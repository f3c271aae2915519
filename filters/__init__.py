"""The built-in stages, one a module. The engine finds them through entry points."""
