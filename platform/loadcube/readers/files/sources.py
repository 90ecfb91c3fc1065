"""Where the bytes are: paths, globs, folders, and what gzip, zip and workbook files hold."""

import bz2
import errno
import glob
import gzip
import lzma
import posixpath
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

from loadcube.core.errors import InputError
from loadcube.core.files import Location, filesystem, resolve
from loadcube.readers import limits
from loadcube.readers.files import workbooks

_COMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".gz", ".bz2", ".xz", ".zip", ".parquet", ".xlsx", ".xml"}
_NOT_DATA = (".pdf", ".md", ".html", ".htm", ".doc", ".docx", ".png", ".jpg", ".xsl", ".xslt", ".json")


class NoReadings(InputError):
    """A table is empty or has no dates. Among the sheets of a workbook, that is no fault."""


@dataclass(frozen=True)
class Source:
    """One table's worth of bytes: a file, a member of a zip, or a sheet (which reads as CSV)."""

    path: str
    given: str  # the path as the user wrote it, for messages
    size: int
    member: str | None = None
    sheet: str | None = None
    folder: bool = False  # a Zarr cube

    @classmethod
    def of(cls, location: Location, given: str | None = None) -> "Source":
        path, given = resolve(location), given or str(location)
        try:
            found = filesystem(path).info(path)
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"There is no file {given}. Check the path.", given) from None
        except OSError as error:
            raise InputError(f"{given} cannot be read: {error.strerror or error}.", given) from None
        return cls(path, given, found["size"], folder=found["type"] == "directory")

    @property
    def name(self) -> str:
        inner = [part for part in (self.member, self.sheet and f"sheet {self.sheet}") if part]
        return self.given + (f" ({', '.join(inner)})" if inner else "")

    @property
    def stem(self) -> str:
        """The file's own name, without folders and format suffixes."""
        name = posixpath.basename((self.member or self.path).replace("\\", "/"))
        while (parts := posixpath.splitext(name))[1].lower() in _SUFFIXES:
            name = parts[0]
        return name

    def fault(self, predicate: str) -> InputError:
        """An error whose message is this source's name followed by ``predicate``."""
        return InputError(f"{self.name}{'' if predicate[0] in ':,' else ' '}{predicate}", self.given)

    @property
    def plain(self) -> bool:
        """Whether any byte can be reached without reading those before it."""
        if self.member or self.sheet:
            return False
        with self._stored() as file:
            return _compressor(file) is None

    @contextmanager
    def open(self, max_rows: int | None = None) -> Iterator[IO[bytes]]:
        """The bytes, decompressed. ``max_rows`` spares converting the whole of a sheet."""
        with self._stored() as file:
            if self.sheet is not None:
                yield workbooks.sheet_as_csv(file, self.sheet, self.fault, self.check_expansion, max_rows)
            elif compressor := _compressor(file):
                yield _Bounded(compressor.open(file), file, self)  # type: ignore[misc]
            else:
                yield file

    @contextmanager
    def _stored(self) -> Iterator[IO[bytes]]:
        if self.folder:
            raise self.fault("is a folder. Name a file.")
        try:
            with ExitStack() as stack:
                file = stack.enter_context(filesystem(self.path).open(self.path, "rb"))
                if self.member:
                    file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(self.member))
                yield file
        except _DAMAGE as error:
            if isinstance(error, PermissionError | FileNotFoundError):
                raise self.fault(f"cannot be read: {error.strerror or error}.") from None
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # a damaged zip seeks below 0
                raise
            raise self.fault(f"is damaged or cut short ({error}). Copy or export it again.") from None

    def head(self, size: int) -> bytes:
        with self.open(max_rows=3_000) as file:
            return file.read(size)

    def read_whole(self) -> bytes:
        blocks: list[bytes] = []
        with self.open() as file:
            while block := file.read(1 << 24):
                blocks.append(block)
                if len(blocks) << 24 > limits.WHOLE_FILE_BYTES:
                    raise self.fault(f"is over the limit of {limits.WHOLE_FILE_BYTES >> 30} GB. Split it.")
        return b"".join(blocks)

    def check_expansion(self, expanded: int, packed: int | None = None) -> None:
        if expanded > max(limits.EXPANSION * (packed or self.size), limits.EXPANSION_ALLOWANCE):
            raise self.fault(
                f"expands to over {limits.EXPANSION} times its size, which is the limit for archives. "
                "If it does hold readings, unpack it first."
            )


class _Bounded:
    """A decompressing stream that stops at the limit on expansion."""

    def __init__(self, stream: IO[bytes], packed: IO[bytes], source: Source) -> None:
        self._stream, self._packed, self._source = stream, packed, source

    def read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self._source.check_expansion(self._stream.tell(), self._packed.tell())
        return data


def _compressor(file: IO[bytes]) -> Any:
    magic = file.read(8)
    file.seek(0)
    return next((module for mark, module in _COMPRESSORS.items() if magic.startswith(mark)), None)


def find_files(locations: Iterable[Location]) -> list[Source]:
    """The files that paths, globs and folders name, in the order given. Matches are sorted by name."""
    found: list[Source] = []
    for location in locations:
        path = resolve(location)
        system = filesystem(path)
        if glob.has_magic(str(location)) and not system.exists(path):
            matches = sorted(system.glob(path))
        elif (source := Source.of(location)).folder and not _is_zarr(path):
            inside = (name for name in sorted(system.find(path)) if name.lower().endswith(tuple(_SUFFIXES)))
            matches = [name for name in inside if _is_data(name)]
        else:
            found.append(source)
            continue
        if not matches:
            raise InputError(f"No data file matches {location}. Check the path.", location)
        found += find_files("s3://" * path.startswith("s3://") + name for name in matches)
    return found


def _is_zarr(path: str) -> bool:
    return any(filesystem(path).exists(f"{path}/{name}") for name in ("zarr.json", ".zgroup"))


def _is_data(name: str) -> bool:
    base = posixpath.basename(name).lower()
    hidden = base.startswith((".", "_", "~$", "readme", "licen")) or "__MACOSX" in name
    return bool(base) and not hidden and not base.endswith(_NOT_DATA)


def unpack(source: Source) -> list[Source]:
    """The tables in a file: the members of a zip, the sheets of a workbook, or else the file itself."""
    if source.folder:
        return [source]
    with source._stored() as file:
        magic = file.read(4)
        if magic == b"\xd0\xcf\x11\xe0":
            raise source.fault("is an old .xls or an encrypted workbook. Save it as plain .xlsx or CSV.")
        if magic not in (b"PK\x03\x04", b"PK\x05\x06"):
            return [source]
        entries = zipfile.ZipFile(file).infolist()
        source.check_expansion(sum(entry.file_size for entry in entries))
        if len(entries) > limits.ARCHIVE_MEMBERS:
            raise source.fault(f"holds over {limits.ARCHIVE_MEMBERS:,} files, which is the limit.")
        if any(entry.flag_bits & 1 for entry in entries):
            raise source.fault("is protected by a password. Unpack it first.")
        names = [entry.filename for entry in entries]
        if "xl/workbook.xml" in names:
            return [replace(source, sheet=sheet) for sheet in workbooks.sheet_names(file, source.fault)]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise source.fault("is an office document that loadcube does not read. Save it as .xlsx or CSV.")
    if source.member:
        raise source.fault("is an archive inside an archive. Unpack the outer one first.")
    members = [replace(source, member=name) for name in sorted(set(names)) if _is_data(name)]
    if not members:
        raise source.fault("is an archive with no data file in it.")
    return [table for member in members for table in unpack(member)]
