"""Time one command: python stopwatch.py LIMIT OUTPUT COMMAND...

A process inherits its parent's peak memory, so commands start from this small one.
"""

import os
import signal
import sys
import time


def main(limit: str, output: str, *command: str) -> None:
    into = (os.POSIX_SPAWN_OPEN, 1, output, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    began = time.perf_counter()
    process = os.posix_spawnp(command[0], command, os.environ, file_actions=[into])
    signal.signal(signal.SIGALRM, lambda *_: os.kill(process, signal.SIGKILL))
    signal.setitimer(signal.ITIMER_REAL, float(limit))
    _, status, usage = os.wait4(process, 0)
    signal.setitimer(signal.ITIMER_REAL, 0)
    seconds = time.perf_counter() - began
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(os.waitstatus_to_exitcode(status), seconds, usage.ru_utime + usage.ru_stime, megabytes)


if __name__ == "__main__":
    main(*sys.argv[1:])
