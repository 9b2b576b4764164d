"""The baseline: a loop that writes to a port at its deadlines, and does nothing else.

python -m benchmarks.performance.bare_loop PORT COUNT PERIOD_S [psychopy]
"""

import os
import sys
import time

if __name__ == "__main__":
    wait = time.sleep
    if sys.argv[4:]:
        from psychopy.clock import wait
    port, began_s = os.open(sys.argv[1], os.O_WRONLY | os.O_NOCTTY), time.monotonic()
    for count in range(1, int(sys.argv[2]) + 1):
        wait(max(began_s + count * float(sys.argv[3]) - time.monotonic(), 0))
        os.write(port, b"\xd5\x4d\x01")
