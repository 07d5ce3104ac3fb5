"""Reading within the size limit, and writing so that no file is left half written."""

import io
import os
import secrets
import zipfile
from contextlib import suppress
from pathlib import Path

from riskcfm import capacity
from riskcfm.errors import InputError

PathLike = str | os.PathLike[str]
# Spreadsheets and NumPy archives are zip files, which unpack to several times their size.
_UNPACKED_BYTES = 5 * capacity.FILE_BYTES


def require_path(path: object) -> None:
    """Refuse what is no path. A whole number would otherwise be opened as a file descriptor."""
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
    """Refuse a folder that cannot be written, before a long run rather than after it."""
    require_path(folder)
    target = Path(folder).absolute()
    existing = next(each for each in [target, *target.parents] if os.path.lexists(each))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {existing} is not a writable folder.")


def write_files(folder: PathLike, contents: dict[str, bytes]) -> None:
    """Write every file under a temporary name, and only then give each its own."""
    require_writable(folder)
    staged: dict[Path, Path] = {}
    path, outcome = Path(folder), "No file was changed."
    try:
        path.mkdir(parents=True, exist_ok=True)
        for name, data in contents.items():
            path = Path(folder, name)
            if path.is_file() or path.is_dir():
                # This fails for a folder, and for a file that a spreadsheet has locked.
                open(path, "ab").close()
            staged[path] = path.with_name(f".{name}.{secrets.token_hex(4)}.part")
            with open(staged[path], "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for path, part in staged.items():
            os.replace(part, path)
            outcome = "Only some of the files are new, so run this again."
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Close any program that has it open, "
            f"or write to another folder. {outcome}"
        ) from None
    finally:
        for part in staged.values():
            with suppress(OSError):
                part.unlink()
