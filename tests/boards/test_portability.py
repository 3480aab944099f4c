"""The commands that need no board, where the modules of POSIX are missing, as on Windows.

`os.chown` stays: its one use is behind a test of `sys.platform`, which cannot be faked here.
"""

import subprocess
import sys

SCRIPT = """
import os, signal, sys
for module in "termios", "tty", "pty", "fcntl", "pwd", "grp", "resource":
    sys.modules[module] = None
for name in "openpty", "fork", "sched_getaffinity", "getuid", "killpg":
    vars(os).pop(name, None)
for name in "pause", "SIGPIPE", "SIGHUP", "SIGKILL", "SIGALRM":
    vars(signal).pop(name, None)
from polarsolve.cli.main import main
for command in sys.argv[1:]:
    print("status", main(command.split()))
"""


def test_without_posix(tmp_path):
    (tmp_path / "message.txt").write_text("1011\n")
    commands = [
        "encode -N 8 -K 4 message.txt -o codeword.txt",
        "decode -N 8 -K 4 codeword.txt",
        "demo -N 8 -K 4 --engine model --channel bec:0",
        "sweep -N 8 -K 4 --channel bec:0.1 --frames 64 -o sweep.csv",
        "serve -N 8 -K 4",
    ]
    ran = subprocess.run(
        [sys.executable, "-c", SCRIPT, *commands], cwd=tmp_path, capture_output=True, text=True
    )
    statuses = [line[-1] for line in ran.stdout.splitlines() if line.startswith("status ")]
    assert statuses == list("00002"), ran.stderr
    assert "ok 1011" in ran.stdout and "needs a pseudo-terminal" in ran.stderr
