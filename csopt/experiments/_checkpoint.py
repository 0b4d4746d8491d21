"""The checkpoint file, in JSON Lines: the experiment on the first line, then a line a trial.

The format is described in docs/experiments.md. Files of every released version must stay readable.
"""

import json
import math
import os
import time
from pathlib import Path
from typing import Any

from .._errors import warn
from ._design import Outcome, Trial

_FORMAT, _VERSION = "csopt-trials", 1
_SYNC_SECONDS = 5.0


class Checkpoint:
    """Reads and checks the file when made; writes to it only inside `with`.

    A `seed` of None takes the file's, or `fresh_seed` if there is no file yet.
    """

    def __init__(
        self, path: Any, experiment: dict[str, Any], seed: int | None, fresh_seed: int
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a file's path, got {path!r}")
        self.path = Path(path).expanduser()
        if not self.path.parent.is_dir():
            raise ValueError(f"the checkpoint's directory {self.path.parent} does not exist")
        if self.path.exists() and not self.path.is_file():
            raise ValueError(f"the checkpoint {self.path} must be an ordinary file")
        self.seed = fresh_seed if seed is None else seed
        self.finished: dict[Trial, Outcome] = {}
        self._header = {"format": _FORMAT, "version": _VERSION, "experiment": experiment}

        content = self.path.read_bytes() if self.path.exists() else b""
        *lines, torn = content.split(b"\n")
        self._cut = len(content) - len(torn) if torn else None
        self._has_header = bool(lines)
        if lines:
            self.seed = self._stored_seed(lines[0], seed)
            self._read_trials(lines[1:])
        elif not self._is_start_of_header(torn, seed):
            self._stored_seed(torn, seed)

    def _is_start_of_header(self, torn: bytes, seed: int | None) -> bool:
        before_seed = _line(self._header)[:-2] + b', "seed": '
        if seed is None and torn.startswith(before_seed):
            return torn[len(before_seed) :].rstrip(b"}").isdigit() or torn == before_seed
        return _line(self._header | {"seed": self.seed}).startswith(torn)

    def _stored_seed(self, line: bytes, seed: int | None) -> int:
        """The first line's seed, if that line describes this experiment."""
        cure = "it was left as it is, so name another file"
        try:
            header = dict(json.loads(line))
        except (ValueError, TypeError):
            header = {}
        if header.get("format") == _FORMAT and header.get("version") != _VERSION:
            raise ValueError(
                f"the checkpoint {self.path} has version {header.get('version')}, and this csopt "
                f"reads version {_VERSION}; upgrade csopt, or name another file"
            )
        stored, stored_seed = header.get("experiment"), header.get("seed")
        if header.get("format") != _FORMAT or (type(stored), type(stored_seed)) != (dict, int):
            raise ValueError(f"{self.path} is not a csopt checkpoint; {cure}")
        there = header["experiment"] | {"seed": stored_seed}
        here = json.loads(_line(self._header))["experiment"]
        here["seed"] = stored_seed if seed is None else seed
        differences = [
            f"{name}: {there.get(name)!r} there, {here.get(name)!r} here"
            for name in here | there
            if there.get(name) != here.get(name)
        ]
        if differences:
            raise ValueError(
                f"the checkpoint {self.path} is from another experiment "
                f"({'; '.join(differences)}); {cure}"
            )
        return here["seed"]

    def _read_trials(self, lines: list[bytes]) -> None:
        damaged = []
        for number, line in enumerate(lines, 2):
            try:
                entry = json.loads(line)
                trial = Trial(*(entry[name] for name in Trial._fields))
                error = math.nan if entry["error"] is None else float(entry["error"])
                self.finished[trial] = Outcome(error, entry["recovered"] is True, entry["failure"])
            except (ValueError, TypeError, KeyError):
                damaged.append(number)
        if damaged:
            warn(
                f"the checkpoint {self.path} has {len(damaged)} damaged line(s), the first being "
                f"line {damaged[0]}; trials that it lacks are run again",
                UserWarning,
            )

    def __enter__(self) -> "Checkpoint":
        self._file = self.path.open("ab", buffering=0)
        if self._cut is not None:
            self._file.truncate(self._cut)
        self._synced = time.monotonic()
        return self

    def write(self, trial: Trial, outcome: Outcome) -> None:
        """One unbuffered write outlasts a killed process; the sync is for a power cut."""
        if not self._has_header:  # not sooner, so that a false start does not claim the file
            self._file.write(_line(self._header | {"seed": self.seed}))
            self._has_header = True
        error = outcome.error if math.isfinite(outcome.error) else None
        self._file.write(_line(trial._asdict() | outcome._asdict() | {"error": error}))
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def __exit__(self, *error: object) -> None:
        with self._file:
            os.fsync(self._file.fileno())


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry, allow_nan=False).encode() + b"\n"
