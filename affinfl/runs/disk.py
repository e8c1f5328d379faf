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
            with partial.open("xb") as stream:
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
