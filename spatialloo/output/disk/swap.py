"""Replace a folder's files by those of a scratch folder, each in one step, so that none is ever absent."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

from ...inputs.tables.reads import was_read
from ..guard import companions

PLAN = "plan.json"  # in the scratch folder during a swap: the size and time of each file to be replaced


def _state(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _replaced(files: list[Path], folder: Path) -> list[Path]:
    """What `folder` has under the names of `files`, or that belongs with those."""
    paths = {path for file in files for path in (folder / file.name, *companions(folder / file.name))}
    return sorted(filter(os.path.isfile, paths))


def _put(file: Path, folder: Path, coming: set[str]) -> None:
    """Move `file` into `folder`, less the earlier companions that are not among the names `coming`."""
    target = folder / file.name
    for part in companions(target):
        # Where letter case is ignored, t.DBF is the t.dbf that is coming.
        twin = part.with_suffix(part.suffix.lower())
        same = twin.name in coming and twin.exists() and part.exists() and twin.samefile(part)
        if part.name not in coming and not same and part.is_file():
            part.unlink()  # first, since SQLite would apply the old file's log to the new one
    file.replace(target)


def swap(work: Path, folder: Path) -> None:
    """Move all the new files of the scratch folder `work` into `folder`, or none."""
    files = sorted((work / "new").iterdir())
    names, existing = {file.name for file in files}, _replaced(files, folder)
    if len(files) == 1 and existing in ([], [folder / files[0].name]):
        files[0].replace(folder / files[0].name)
        return
    for path in existing:
        try:
            os.link(path, work / "old" / path.name)
        except FileExistsError:  # the same file, in other letter case
            pass
        except OSError:  # FAT and some network disks have no links
            shutil.copy2(path, work / "old" / path.name)
    plan = {"coming": sorted(names), "replaced": {path.name: _state(path) for path in existing}}
    (work / "draft.json").write_text(json.dumps(plan), encoding="ascii")
    (work / "draft.json").replace(work / PLAN)
    try:
        for file in files:
            _put(file, folder, names)
    except BaseException:
        _undo(work, folder, {file.name for file in files if not file.exists()})
        raise
    finally:
        with suppress(OSError):
            (work / PLAN).unlink()


def _undo(work: Path, folder: Path, moved: set[str]) -> None:
    """Put back what the files `moved` replaced, and any companions that went with that."""
    with suppress(OSError):
        (work / PLAN).unlink()
    for name in moved:
        if not (work / "old" / name).exists():
            with suppress(OSError):
                (folder / name).unlink()
    for path in sorted((work / "old").iterdir()):
        if path.name in moved or not (folder / path.name).exists():
            with suppress(OSError):
                path.replace(folder / path.name)


def finish(work: Path, folder: Path) -> bool:
    """Complete the swap that a killed run began, unless a file in its way has since been changed or read."""
    plan = json.loads((work / PLAN).read_text(encoding="ascii"))
    files = sorted((work / "new").iterdir())
    waiting = {file.name for file in files}
    for path in _replaced(files, folder):
        arrived = path.name in plan["coming"] and path.name not in waiting
        if not arrived and (was_read(path) or plan["replaced"].get(path.name) != _state(path)):
            return False
    for file in files:
        _put(file, folder, set(plan["coming"]))
    return True
