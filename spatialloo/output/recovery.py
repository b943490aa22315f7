"""Recover or clear the scratch folders that killed runs left, and leave those of live runs alone."""

import os
import shutil
import sqlite3
import time
from itertools import count
from pathlib import Path

from ..errors import InputError, first_few, recording, warn
from ..inputs.tables.reads import was_read
from .disk.room import flush
from .disk.scratch import PREFIX, clear, is_live, scratch_folder, taking_turns
from .disk.signals import signals_held
from .disk.swap import PLAN, finish, swap
from .gis import keep_other_layers
from .guard import companions, is_our_layer
from .packages import layers_of, same_rows

# With no lock to ask, a run is taken for dead after so many seconds without a change to its files.
_IDLE_WRITING, _IDLE_SWAPPING = 600, 1  # starting and clearing up are as quick as a swap
_CONTENTS = {"new", "old", "lock", "draft.json", PLAN}


def recover(folder: Path) -> None:
    """Put right what killed runs left in `folder`, with a warning if that changes any of its files."""
    try:
        found = [folder / name for name in sorted(os.listdir(folder)) if name.startswith(PREFIX)]
    except OSError:
        return
    for work in found:
        said: list[str] = []
        try:
            if not _is_scratch(work) or is_live(work):
                continue
            with taking_turns(folder):
                if _is_abandoned(work):
                    with signals_held():
                        said = _salvage(work, folder)
                        clear(work)
        except (OSError, sqlite3.Error, ValueError) as error:
            if os.path.isdir(work / "old"):  # or else its run has just ended
                reason = getattr(error, "strerror", None) or error
                said = [
                    f"Its files in {work} could not be recovered ({reason}). Copy what you need from there, "
                    "and delete that folder."
                ]
        if said:
            warn(" ".join([f"An earlier run was killed while writing to {folder}.", *said]))


def _is_scratch(work: Path) -> bool:
    """Whether `work` is a scratch folder of this user's, and not just named like one."""
    if any(path.is_symlink() for path in (work, work / "new", work / "old")) or not work.is_dir():
        return False
    owned = not hasattr(os, "geteuid") or work.stat().st_uid == os.geteuid()
    return owned and set(os.listdir(work)) <= _CONTENTS


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if path.is_file())


def _changed(work: Path) -> float:
    return max(path.lstat().st_mtime for path in (work, *work.rglob("*")))


def _is_abandoned(work: Path) -> bool:
    if (live := is_live(work)) is not None:
        return not live
    changed = _changed(work)
    if (work / "new").is_dir() and not _files(work / "old"):
        return time.time() - changed > _IDLE_WRITING
    time.sleep(min(max(changed + _IDLE_SWAPPING - time.time(), 0), _IDLE_SWAPPING))
    return _changed(work) == changed


def _salvage(work: Path, folder: Path) -> list[str]:
    """Take what is worth keeping out of `work`, and say what was done."""
    if (work / PLAN).exists():
        waiting = first_few((path.name for path in _files(work / "new")), 8)
        if not waiting:
            return []
        if finish(work, folder):
            return [f"The rest of its files were put in place: {waiting}."]
        return [f"It had not replaced {waiting}, so the files there may be of two runs."]
    return [] if (work / "lock").exists() else _put_back(work, folder)


def _put_back(work: Path, folder: Path) -> list[str]:
    """Undo the harm of earlier versions, which moved all the old files aside before any new one in."""
    old = _files(work / "old")
    superseded = [path for path in old if os.path.lexists(folder / path.name)]
    killed = _changed(work)
    since = [path for path in _files(folder) if path.stat().st_mtime > killed]
    stale = {part.name for path in (*superseded, *since) for part in companions(path)}
    # Once some new files are in, only the other new ones match them.
    spares = _files(work / "new") if superseded else []
    spares += [path for path in old if path.name not in stale]
    restored = []
    for path in spares:
        if not os.path.lexists(folder / path.name):
            path.replace(folder / path.name)
            restored.append(path.name)
    said = [f"These files were missing, and were put back: {first_few(restored, 8)}."] if restored else []
    for path in old:
        if path.suffix.lower() == ".gpkg" and path.exists():
            said += _rescue_layers(path, folder / path.name)
    return said


def _users_layers(package: Path) -> list[str]:
    return [name for name, layer in (layers_of(package) or {}).items() if not is_our_layer(layer)]


def _rescue_layers(old: Path, target: Path) -> list[str]:
    """Save the user's layers that the GeoPackage `old` has and its successor `target` lacks."""
    present = layers_of(target) or {}
    lost = [name for name in _users_layers(old) if not (name in present and same_rows(old, target, name))]
    if not lost:
        return []
    clash = {name.lower() for name in lost} & {name.lower() for name in present}
    in_use = any(map(os.path.exists, companions(target)))
    if present and not (clash or in_use or _users_layers(target) or was_read(target)):
        try:
            with scratch_folder(target.parent) as work, recording(silent=True):
                merged = Path(shutil.copyfile(target, work / "new" / target.name))
                keep_other_layers(merged, old)
                if set(lost) <= set(layers_of(merged) or ()):
                    flush(merged)
                    swap(work, target.parent)
                    return [f"Your layers were put back in {target.name}: {first_few(lost)}."]
        except (InputError, OSError, sqlite3.Error):
            pass  # a rename needs no room
    names = (target.with_stem(f"{target.stem}-recovered{f'-{n}' * (n > 1)}") for n in count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    for source, goal in zip((*companions(old), old), (*companions(kept), kept), strict=True):
        if source.exists():
            source.replace(goal)
    return [f"Your layers from the {target.name} of that time are now in {kept.name}: {first_few(lost)}."]
