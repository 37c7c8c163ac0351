"""The files in a zip archive, read in memory."""

import io
import zipfile
import zlib

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.reading import size_limits

ZIP_MARK = b"PK\x03\x04"


def unzipped(data: bytes, name: str, endings: tuple[str, ...]) -> dict[str, bytes]:
    """The members with these endings in any case, by path, without the twins that macOS adds."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(endings)
                and not member.filename.rpartition("/")[2].startswith("._")
            ]
            size = sum(member.file_size for member in members)
            within_limit(size, size_limits.FILE_BYTES, "bytes after unzipping", name)
            return {member.filename: archive.read(member) for member in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError):
        raise InputError(f"{name} is a damaged or locked zip file. Export it again.") from None
