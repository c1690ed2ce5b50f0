"""Finding folders in which no other user can put or replace a file.

Whoever can write where we read code, sockets or settings can run code under our name.
"""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_USUAL_TEMPORARY = ("/tmp", "/var/tmp", "/dev/shm")


def exposure(folder: Path, *, as_parent: bool = False) -> Path | None:
    """Return the folder, this one or one above it, through which others could change its files.

    Args:
        folder: An existing folder, with its links resolved.
        as_parent: Judge it only as the place for a new private folder. Others may then add files
            to it, as in /tmp, so long as its sticky bit keeps them from renaming ours.
    """
    if sys.platform == "win32":
        return None  # its permissions are not in the mode, and its usual folders are a user's own
    trusted = {0, os.getuid(), os.stat("/").st_uid}  # in a container, root may have another number
    for path in (*reversed(folder.parents), folder):
        status = path.stat()
        granted = _granted_to_others(status)
        guarded = status.st_mode & stat.S_ISVTX and (as_parent or path != folder)
        if status.st_uid not in trusted or (granted & stat.S_IWOTH and not guarded):
            return path
        if not granted & stat.S_IXOTH:
            return None  # nobody else gets past this one
    return None


def temporary_parent(longest: int = sys.maxsize) -> str:
    """Return the first safe place for a private folder: TMPDIR, or else a usual temporary folder.

    Args:
        longest: The most bytes that its path may have.

    Raises:
        OSError: There is none.
    """
    for choice in (tempfile.gettempdir(), *_USUAL_TEMPORARY):
        folder = Path(choice).resolve()
        usable = len(bytes(folder)) <= longest and os.access(folder, os.W_OK | os.X_OK)
        if usable and exposure(folder, as_parent=True) is None:
            return str(folder)
    raise PermissionError(
        "no temporary folder is safe from other users; set TMPDIR to a short path of your own"
    )


def _granted_to_others(status: os.stat_result) -> int:
    """Return what any other user may do, as the lowest three bits of a mode."""
    by_group = 0 if _is_own_group(status.st_gid) else status.st_mode >> 3
    return (status.st_mode | by_group) & stat.S_IRWXO


def _is_own_group(number: int) -> bool:
    """Say whether this is the group that many systems make for one user alone."""
    import grp
    import pwd

    with suppress(KeyError):
        user = pwd.getpwuid(os.getuid())
        group = grp.getgrgid(number)
        return number == user.pw_gid and {group.gr_name, *group.gr_mem} == {user.pw_name}
    return False
