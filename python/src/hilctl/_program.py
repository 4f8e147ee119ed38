"""Finds the hilctl program, runs it, and passes on what it says."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Union

File = Union[str, os.PathLike[str]]

_LOG_LINE = re.compile(r"\d{4}-\d\d-\d\d [\d:.]+ (.*?)( \{.*\})?$")
_KEPT_LINES = 200
# hilctl has this long to end by itself, and then this long after SIGTERM.
_GRACE_S, _TERM_GRACE_S = 2, 30


class Error(Exception):
    """hilctl is missing, refused its input, or failed.

    ``status`` is its exit status, or None if it did not run.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def find() -> str:
    named = os.environ.get("HILCTL")
    found = shutil.which(named or "hilctl")
    if not named:
        found = found or shutil.which(Path.home() / "go" / "bin" / "hilctl")
    if found:
        return os.fspath(found)
    if named:
        raise Error(f"$HILCTL is {named}, which is no program: "
                    "set it to the path of hilctl")
    raise Error("the hilctl program is not on the PATH: run "
                "'go install ./cmd/hilctl' in its checkout, "
                "or set $HILCTL to its path")


class Program:
    """One run of hilctl, with pipes to its input and output.

    Its log goes to sys.stderr, so a notebook shows it. Lines that are in
    ``logged`` are held back, and others are added to it.
    """

    def __init__(self, arguments: Sequence[str],
                 logged: set[str] | None = None) -> None:
        # In a session of its own, it gets Ctrl-C only as Python passes it on.
        self._process = subprocess.Popen(
            [find(), *arguments], stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            start_new_session=True)
        assert self._process.stdin and self._process.stdout
        self.input, self.output = self._process.stdin, self._process.stdout
        self._complaints: deque[str] = deque(maxlen=_KEPT_LINES)
        self._listener = threading.Thread(
            target=self._listen, args=(logged,), daemon=True)
        self._listener.start()

    def _listen(self, logged: set[str] | None) -> None:
        assert self._process.stderr
        with self._process.stderr as said:
            for raw in said:
                line = raw.decode(errors="replace").rstrip("\n")
                entry = _LOG_LINE.match(line)
                if not entry:
                    self._complaints.append(line)
                elif logged is None or entry[1] not in logged:
                    print(line, file=sys.stderr)
                if entry and logged is not None:
                    logged.add(entry[1])

    def interrupt(self) -> None:
        self._process.send_signal(signal.SIGINT)

    def close(self) -> int:
        """End it, in good order if it will, and return its exit status."""
        with contextlib.suppress(BrokenPipeError):
            self.input.close()
        self.output.close()
        for patience, insist in ((_GRACE_S, self._process.terminate),
                                 (_TERM_GRACE_S, self._process.kill)):
            # Its log ends when it does, and a join has no polling to wait out.
            self._listener.join(patience)
            if self._listener.is_alive():
                insist()
        return self._process.wait()

    def check(self, *also_well: int) -> None:
        """Close it, and raise what it complained of unless it ended well."""
        status = self.close()
        complaints = "\n".join(self._complaints)
        if status != 0 and status not in also_well:
            raise Error(complaints or f"hilctl ended with status {status}",
                        status)
        if complaints:
            print(complaints, file=sys.stderr)
