"""Whether vidsr has its process to itself, or is a guest in someone else's program."""

import threading

alone = threading.Event()
"""Set by the command. Only then may a setting that holds for the whole process be changed."""
