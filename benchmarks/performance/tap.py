"""A pty that notes when each fire and abort arrives, and passes everything on to a port.

It is a process of its own, so that nothing else delays its stamps. It prints its pty's name.

python -m benchmarks.performance.tap [PORT]
"""

import os
import select
import sys
import time
import tty

FIRE, ABORT = b"\xd5\x4d", b"\xd5\x50"

if __name__ == "__main__":
    near, own_end = os.openpty()
    tty.setraw(own_end)
    far = os.open(sys.argv[1] if len(sys.argv) > 1 else os.devnull, os.O_RDWR | os.O_NOCTTY)
    print(os.ttyname(own_end), flush=True)
    while True:
        for source in select.select([near, far] if os.isatty(far) else [near], [], [])[0]:
            at_s, data = time.monotonic(), os.read(source, 65536)
            os.write(far if source == near else near, data)
            # A fire and its mask of outputs end their write, and a stop begins with an abort.
            if source == near and data[-3:-1] == FIRE:
                print("fire", at_s, flush=True)
            elif source == near and data.startswith(ABORT):
                print("abort", at_s, flush=True)
