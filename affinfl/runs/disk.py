"""Writing that either finishes or leaves the old file: write, sync, rename."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from affinfl.errors import OutputError

PARTIAL = ".affinfl-partial-"


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"{place}: cannot be written: {error.strerror or error}") from None


def partial_in(folder: Path) -> Path:
    return folder / f"{PARTIAL}{secrets.token_hex(6)}"


def discard(partial: Path) -> None:
    with suppress(OSError):
        if partial.is_dir() and not partial.is_symlink():
            shutil.rmtree(partial)
        else:
            partial.unlink()


def sync_folder(folder: Path) -> None:
    # Windows and some network file systems cannot sync a folder.
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def _new_file(path: Path) -> Iterator[BinaryIO]:
    """A new file. Where the system allows, it has no name until it is whole, so a killed run leaves nothing."""
    handle = None
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            handle = os.open(path.parent, os.O_TMPFILE | os.O_RDWR, 0o666)
    if handle is None:
        with path.open("xb") as stream:
            yield stream
        return
    with open(handle, "w+b") as unnamed:
        yield unnamed
        try:
            # Python follows the link in /proc only when it is given a src_dir_fd. An absolute path makes no use of it.
            os.link(f"/proc/self/fd/{handle}", path, src_dir_fd=handle)
        except OSError:
            unnamed.seek(0)
            with path.open("xb") as copy:
                shutil.copyfileobj(unnamed, copy)
                copy.flush()
                os.fsync(copy.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the file's place once it is whole."""
    with writing_to(path):
        if (path.exists() and not path.is_file()) or str(path).startswith(("/dev/std", "/dev/fd/")):
            with path.open("ab") as stream:
                yield stream
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = partial_in(target.parent)
        try:
            with _new_file(partial) as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                with suppress(OSError):
                    shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            discard(partial)
        sync_folder(target.parent)


@contextmanager
def staged(parent: Path, files: Mapping[str, bytes]) -> Iterator[Path]:
    """A synced folder of these files, under a passing name. It is removed unless it is renamed."""
    partial = partial_in(parent)
    try:
        for name, data in files.items():
            (partial / name).parent.mkdir(parents=True, exist_ok=True)
            with (partial / name).open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
        for folder in {(partial / name).parent for name in files}:
            sync_folder(folder)
        yield partial
        sync_folder(parent)
    finally:
        discard(partial)
