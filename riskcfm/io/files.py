"""Reading within the size limit, and writing all or nothing."""

import io
import os
import secrets
import zipfile
from pathlib import Path

from riskcfm import limits
from riskcfm.errors import InputError

PathLike = str | os.PathLike[str]
# Spreadsheets and NumPy archives are zip files, which unpack to several times their size.
_UNPACKED_BYTES = 5 * limits.FILE_BYTES


def require_path(path: object) -> None:
    """A whole number would otherwise be opened as a file descriptor."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str | bytes) or b"\0" in os.fsencode(name):
        raise InputError(f"A file or folder is named by text or a Path, not {path!r:.60}.")


def read_bytes(path: PathLike) -> bytes:
    require_path(path)
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limits.FILE_BYTES
            data = b"" if too_large else file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if too_large or len(data) > limits.FILE_BYTES:
        raise InputError(
            f"{path} is past the limit of {limits.FILE_BYTES >> 20} MB. Keep only what is needed."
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
    """No file is replaced until every one has been written whole beside it."""
    require_writable(folder)
    target, staged = Path(folder), {}
    try:
        target.mkdir(parents=True, exist_ok=True)
        for name, data in contents.items():
            if (target / name).is_dir():
                raise InputError(f"Cannot write {target / name}: a folder has that name.")
            staged[name] = target / f".{name}.{secrets.token_hex(4)}.part"
            with open(staged[name], "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for name, part in staged.items():
            os.replace(part, target / name)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    finally:
        for part in staged.values():
            part.unlink(missing_ok=True)
