"""The command as a job of the GUI's queue: ``python -m vidsr.cli.tethered LOCK ARGUMENTS...``.

It is interrupted when its standard input closes. That works alike on every system, and also when
the server is killed. It holds the file LOCK, by which the next server knows when it has gone.
"""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path

from vidsr import cli
from vidsr.media.write import locks


def main() -> int:
    # On Windows, a read that waits on descriptor 0 would keep libraries from loading.
    tether = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_interrupt_at_end, args=[tether], daemon=True).start()
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # on a full disk, the job has a better message
            stack.enter_context(locks.locked(Path(sys.argv[1])))
        del sys.argv[1]
        return cli.main()


def _interrupt_at_end(tether: int) -> None:
    with contextlib.suppress(OSError):
        os.read(tether, 1)
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    sys.exit(main())
