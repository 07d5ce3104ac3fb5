"""Reading within the size limit, and writing all or nothing."""

import io
import os
import secrets
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path

from riskcfm import capacity
from riskcfm.errors import InputError

PathLike = str | os.PathLike[str]
# Spreadsheets and NumPy archives are zip files, which unpack to several times their size.
_UNPACKED_BYTES = 5 * capacity.FILE_BYTES


def require_path(path: object) -> None:
    """A whole number would otherwise be opened as a file descriptor."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str | bytes) or b"\0" in os.fsencode(name):
        raise InputError(f"A file or folder is named by text or a Path, not {path!r:.60}.")


def read_bytes(path: PathLike) -> bytes:
    require_path(path)
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > capacity.FILE_BYTES
            data = b"" if too_large else file.read(capacity.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if too_large or len(data) > capacity.FILE_BYTES:
        raise InputError(
            f"{path} is past the limit of {capacity.FILE_BYTES >> 20} MB. Keep only what is needed."
        )
    if not data or data.isspace():
        raise InputError(f"{path} is empty. Export it again.")
    return data


def zip_members(path: PathLike, data: bytes) -> list[str] | None:
    """The names in a zip file, or None if it is none."""
    if not data.startswith(b"PK\x03\x04"):
        return None
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise InputError(f"{path} is damaged or cut short. Save it again.") from None
    if sum(member.file_size for member in members) > _UNPACKED_BYTES:
        raise InputError(f"{path} unpacks past the limit of {_UNPACKED_BYTES >> 20} MB.")
    return [member.filename for member in members]


def require_writable(folder: PathLike) -> None:
    """Fail before a long run rather than after it."""
    require_path(folder)
    target = Path(folder).absolute()
    existing = next(each for each in [target, *target.parents] if os.path.lexists(each))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {existing} is not a writable folder.")


def write_files(folder: PathLike, contents: dict[str, bytes]) -> None:
    """Write every file, or leave them all as they were."""
    require_writable(folder)
    target = Path(folder)
    staged: dict[Path, Path] = {}
    copies: dict[Path, Path] = {}
    replaced: list[Path] = []
    path = target
    try:
        target.mkdir(parents=True, exist_ok=True)
        for name, data in contents.items():
            path = target / name
            if path.is_dir():
                raise InputError(f"Cannot write {path}: a folder has that name.")
            staged[path] = _beside(path, "part")
            with open(staged[path], "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        # Nothing can fail after the last file, so it needs no copy.
        for path in filter(os.path.lexists, list(staged)[:-1]):
            copies[path] = _beside(path, "old")
            shutil.copyfile(path, copies[path], follow_symlinks=False)
            with suppress(OSError):  # Some drives keep no modes.
                shutil.copystat(path, copies[path], follow_symlinks=False)
        for path, part in staged.items():
            os.replace(part, path)
            replaced.append(path)
    except OSError as error:
        hint = " Close any program that has it open." if isinstance(error, PermissionError) else ""
        outcome = _put_back(replaced, copies)
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}.{hint} {outcome}"
        ) from None
    except KeyboardInterrupt:
        _put_back(replaced, copies)
        raise
    finally:
        for spare in (*staged.values(), *copies.values()):
            with suppress(OSError):
                spare.unlink()


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.{ending}")


def _put_back(replaced: list[Path], copies: dict[Path, Path]) -> str:
    """Undo the writing, and say how that went. A copy that cannot go back is kept."""
    stuck = []
    for path in replaced:
        copy = copies.pop(path, None)
        try:
            if copy:
                os.replace(copy, path)
            else:
                path.unlink()
        except OSError:
            stuck.append(f"{path.name} is new" + (f"; the old one is {copy}." if copy else "."))
    return " ".join(stuck) or "No file was changed."
