"""An output folder. Runs are never changed once they are written, and `latest` names one of them."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from affinfl.errors import BusyError, InputError, OutputError, Problem
from affinfl.runs.disk import PARTIAL, discard, partial_in, replacing, staged, sync_folder, writing_to
from affinfl.tables.source import MARKET_LIMIT, Source, load

_NAME = re.compile(r"(?P<day>\d{4}-\d\d-\d\d|undated)_(?P<number>\d+)(?P<rejected>_rejected)?")
_DATE_WITH_SLASHES = re.compile(r"(?P<folder>.*)@(?P<day>\d+/\w+/\d+)")
"""It is not accepted, but it must not be taken for three folders either."""
_POINTER = ".affinfl-latest"
"""Where there are no symlinks, this file names the latest run while its copy is being swapped."""


@dataclass(frozen=True)
class StoredRun:
    path: Path
    day: date | None
    number: int
    accepted: bool

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of run.json; empty if that is damaged."""
        with suppress(OSError, ValueError):
            content = json.loads((self.path / "run.json").read_bytes())
            if isinstance(content, dict) and "summary_version" in content:
                return content
        return {}


@dataclass(frozen=True)
class OutputFolder:
    path: Path

    @property
    def latest(self) -> Path:
        return self.path / "latest"

    def runs(self) -> list[StoredRun]:
        """In the order of their dates, and of their writing within a date."""
        runs = []
        with suppress(FileNotFoundError, NotADirectoryError):
            for path in (self.path / "runs").iterdir():
                if match := _NAME.fullmatch(path.name):
                    with suppress(ValueError):
                        day = None if match["day"] == "undated" else date.fromisoformat(match["day"])
                        runs.append(StoredRun(path, day, int(match["number"]), not match["rejected"]))
        return sorted(runs, key=lambda run: (run.day or date.min, run.number))

    def latest_day(self) -> date | None:
        with suppress(ValueError, TypeError):
            return date.fromisoformat(StoredRun(self.latest, None, 0, True).summary.get("valuation_date", ""))
        return None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The operating system holds the lock, so it ends with the process, however that ends."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.path / ".lock", timeout=0)
        with writing_to(self.path):
            (self.path / "runs").mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except Timeout:
                raise BusyError(f"{self.path}: another run holds this output folder; wait for it to end") from None
            except NotImplementedError:
                raise OutputError(f"{self.path}: this file system has no locks; choose another output") from None
        try:
            with writing_to(self.path):
                self._recover()
            yield
        finally:
            lock.release()

    def _recover(self) -> None:
        """Clear away what a killed run left, and finish a swap that it had begun."""
        for folder in (self.path, self.path / "runs"):
            for partial in folder.glob(f"{PARTIAL}*"):
                # A plain file beside `latest` may be another command's --output, still being written.
                if folder != self.path or partial.is_dir() or partial.is_symlink():
                    discard(partial)
        if self.latest.exists() and not self.latest.is_symlink() and not (self.latest / "run.json").is_file():
            raise OutputError(f"{self.latest}: affinfl did not write this, and will not replace it; move it away")
        if not self.latest.exists() and (run := _pointed_at(self.path)):
            self.promote(run)

    def store(self, day: date | None, accepted: bool, files: Mapping[str, bytes]) -> Path:
        """Write a run's files to a new folder, named by its date and its number on that date. Gives that folder."""
        number = 1 + max((run.number for run in self.runs() if run.day == day), default=0)
        run = self.path / "runs" / f"{day or 'undated'}_{number:03d}{'' if accepted else '_rejected'}"
        with writing_to(self.path), staged(run.parent, files) as partial:
            partial.rename(run)
        return run

    def prune(self, keep: int, spared: Iterable[Path]) -> None:
        """Delete all but the last runs. `latest` stays, and so does each config's last accepted run, its warm start."""
        runs = self.runs()
        starts = {run.summary.get("config_hash"): run.path for run in runs if run.accepted}
        # A rerun must not push out the day before, which its report and `pnl` compare with.
        earlier = [run.path for run in runs if run.accepted and run.day != runs[-1].day]
        day_before = earlier[-1:] if keep > 1 else []
        needed = [*day_before, self.latest, *filter(None, [_pointed_at(self.path)]), *starts.values(), *spared]
        kept = {place for path in needed for place in (path.resolve(), *path.resolve().parents)}
        with writing_to(self.path):
            for run in runs[:-keep]:
                if run.path.resolve() not in kept:
                    # Under that name, what a killed deletion leaves is no run, and the next run clears it away.
                    discard(run.path.rename(partial_in(run.path.parent)))

    def promote(self, run: Path) -> None:
        """Make a stored run `latest`, in one step."""
        with writing_to(self.latest):
            if self.latest.is_symlink() or not self.latest.exists():
                link = partial_in(self.path)
                try:
                    link.symlink_to(Path("runs", run.name), target_is_directory=True)
                    link.replace(self.latest)
                    discard(self.path / _POINTER)
                    sync_folder(self.path)
                    return
                except (OSError, NotImplementedError):
                    discard(link)
            self._promote_copy(run)

    def _promote_copy(self, run: Path) -> None:
        """Without symlinks, `latest` is a copy of the run. The old copy is renamed away, and then removed."""
        files = {str(path.relative_to(run)): path.read_bytes() for path in run.rglob("*") if path.is_file()}
        with staged(self.path, files) as copy:
            previous = _pointed_at(self.path)
            with replacing(self.path / _POINTER) as stream:
                stream.write(run.name.encode())
            retired = self.path / f"kept-from-latest-{copy.name.removeprefix(PARTIAL)}"
            if os.path.lexists(self.latest):
                self.latest.rename(retired)
            copy.rename(self.latest)
        if retired.is_symlink():
            retired.unlink()
        elif previous and retired.exists():
            _remove_copies(retired, previous)


def _pointed_at(output: Path) -> Path | None:
    """The run that the pointer file names, if there is one. See `_POINTER`."""
    with suppress(OSError, ValueError):
        name = (output / _POINTER).read_text().strip()
        if _NAME.fullmatch(name) and (output / "runs" / name).is_dir():
            return output / "runs" / name
    return None


def _remove_copies(folder: Path, original: Path) -> None:
    """Delete the files of `folder` that equal those of the stored run, so that a user's own files outlive the swap."""
    for path in sorted([folder, *folder.rglob("*")], reverse=True):
        twin = original / path.relative_to(folder)
        with suppress(OSError):
            if twin.is_dir():
                path.rmdir()
            elif path.read_bytes() == twin.read_bytes():
                path.unlink()


def model_path(given: Path | None) -> Path:
    return given or Path(os.environ.get("AFFINFL_MODEL") or Path("out", "latest"))


def split_at_date(path: Path) -> tuple[Path, str | None]:
    """FOLDER@DATE as its two parts. A file or folder that really has such a name is itself."""
    if os.path.lexists(path) or path.suffix == ".json":
        return path, None
    if slashed := _DATE_WITH_SLASHES.fullmatch(path.as_posix()):
        return Path(slashed["folder"]), slashed["day"]
    folder, at, day = path.name.rpartition("@")
    return (path.parent / folder, day) if at else (path, None)


def _run_of_date(folder: Path, text: str) -> Path:
    """The folder of that date's last accepted run. If there is none, the error names the nearest."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(
            Problem(f"{folder}@{text}", "after @ comes a date: write YYYY-MM-DD, such as 2025-02-10")
        ) from None
    runs = OutputFolder(folder).runs()
    if not runs:
        raise InputError(Problem(str(folder), "there are no runs here; before @ comes the output folder of calibrate"))
    accepted = {run.day: run.path for run in runs if run.accepted and run.day}
    if day in accepted:
        return accepted[day]
    was_rejected = any(run.day == day for run in runs)
    cause = f"every run of {day} was rejected" if was_rejected else f"there is no run of {day}"
    if not accepted:
        raise InputError(Problem(str(folder), f"{cause}, and no accepted run has a valuation date"))
    nearest = min(accepted, key=lambda other: abs(other - day))
    raise InputError(Problem(str(folder), f"{cause}; the nearest accepted run is of {nearest}"))


def model_source(given: Path | None) -> Source:
    """The model.json meant by a file, a run's folder, an output folder or FOLDER@DATE."""
    path, day = split_at_date(model_path(given))
    if day is not None:
        path = _run_of_date(path, day)
    if os.path.isdir(path / "runs") and not os.path.exists(path / "model.json"):
        path = path / "latest"
    is_file = path.suffix == ".json" or (os.path.exists(path) and not os.path.isdir(path))
    file = path if is_file else path / "model.json"
    try:
        return load(file, MARKET_LIMIT)
    except InputError:
        # A copied `latest` is missing for an instant while it is swapped; the run that it copies never is.
        if file.parent.name == "latest" and (run := _pointed_at(file.parent.parent)):
            return load(run / file.name, MARKET_LIMIT)
        if os.path.lexists(file):
            raise
    raise InputError(Problem(str(path), "there is no model here; run affinfl calibrate first, or pass --model"))
