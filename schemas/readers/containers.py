"""Unwrap compression, archives and mail, by content. A member's path is only ever a label: nothing is extracted."""

import email
import io
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from closecall.schemas.errors import printable
from closecall.schemas.readers import compression, limits, sheets
from closecall.schemas.readers.problems import Skipped, Unreadable, reject, too_large
from closecall.schemas.readers.recognise import Origin, Part, Run, split_text
from closecall.schemas.readers.streams import BLOCK_BYTES, Budget, Stream, as_text, describe, stream_of

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old Office file (.xls, .msg): save it as .xlsx, CSV or text",
    b"7z\xbc\xaf": "a 7z archive: unpack it first",
    b"Rar!\x1a": "a RAR archive: unpack it first",
    b"\x28\xb5\x2f\xfd": "a Zstandard file: unpack it first",
}
_NEVER_CDMS = (b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"\x7fELF", b"\0\x05\x16\x07", b"\0\0\0\x01Bud1")
_MAIL = re.compile(rb"(?:From [^\n]*\n)?(?:[\w-]+:[^\n]*\n(?:[ \t][^\n]*\n)*+)*?(?:Content-Type|MIME-Version):", re.I)
_MAILBOX_SEPARATOR = re.compile(rb"\n(?=From [^\n]*\n[\w-]+:)")
_TAR_BLOCK = 512


def split_stream(
    stream: Stream, origin: Origin, run: Run, budget: Budget, file: IO[bytes] | None = None
) -> Iterator[Part]:
    """`file` is the same content, where it is open and can seek."""
    head = stream.peek(8192)
    try:
        if head.startswith(_NEVER_CDMS):
            yield origin.not_a_cdm("not a CDM: a picture, PDF or other binary file", head)
        elif cause := next((cause for magic, cause in _UNSUPPORTED.items() if head.startswith(magic)), None):
            yield origin.not_a_cdm(
                f"cannot read {cause}", head, not origin.plain_name.endswith((".doc", ".ppt", ".db"))
            )
        elif (unwrap := _container(head)) is None:
            yield from split_text(as_text(stream), origin, run)
        elif origin.depth >= limits.ARCHIVE_NESTING:
            raise Unreadable(f"archives are nested deeper than the limit of {limits.ARCHIVE_NESTING}")
        else:
            skipped_only = True
            for part in unwrap(stream, origin, run, budget, file):
                skipped_only &= isinstance(part, Skipped)
                yield part
            if skipped_only and origin.named and unwrap is not _compressed and unwrap is not _parquet:
                raise Unreadable("it holds no CDM")
    except Exception as error:  # each archive format has errors of its own
        yield reject(origin.source, stream.fault or describe(error), head)


def _container(head: bytes) -> Callable[[Stream, Origin, Run, Budget, IO[bytes] | None], Iterator[Part]] | None:
    if head.startswith(compression.MAGICS):
        return _compressed
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return _zip
    if head.startswith(b"PAR1"):
        return _parquet
    if head[257:262] == b"ustar" and b"\0" in head[:257]:
        return _tar
    return _mail if _MAIL.match(head) else None


def _compressed(stream: Stream, origin: Origin, run: Run, budget: Budget, file: IO[bytes] | None) -> Iterator[Part]:
    content = budget.stream(compression.decompressed(stream))
    yield from split_stream(content, origin._replace(depth=origin.depth + 1), run, budget)


def is_litter(path: str) -> bool:
    """What version control, macOS and an open spreadsheet leave among the files."""
    parts = path.replace("\\", "/").split("/")
    return any(part in (".git", ".svn", "__MACOSX", ".DS_Store") or part.startswith(("._", "~$")) for part in parts)


def _member(stream: Stream, path: str, origin: Origin, run: Run, budget: Budget) -> Iterator[Part]:
    path = printable(path[-limits.TEXT_CHARACTERS :])
    if is_litter(path):
        yield Skipped(origin.member(path).source, "not a CDM: a system file")
    else:
        yield from split_stream(stream, origin.member(path), run, budget)


@contextmanager
def _seekable(stream: Stream, budget: Budget, file: IO[bytes] | None) -> Iterator[IO[bytes]]:
    if file is not None:
        budget.earn(file.seek(0, io.SEEK_END))
        file.seek(0)
        yield file
        return
    with tempfile.SpooledTemporaryFile(16 * limits.MIB) as spool:  # it has no name
        while block := stream.read_or_raise():
            if spool.write(block) and spool.tell() > limits.SPOOLED_BYTES:
                raise Unreadable(too_large("a zip or Parquet file that is not on disk by itself", limits.SPOOLED_BYTES))
        spool.seek(0)
        yield spool


def _zip(stream: Stream, origin: Origin, run: Run, budget: Budget, file: IO[bytes] | None) -> Iterator[Part]:
    with _seekable(stream, budget, file) as whole, zipfile.ZipFile(whole) as archive:
        names = set(archive.namelist())
        if "xl/workbook.xml" in names:
            yield from _workbook(whole, archive, origin, run, budget)
            return
        if "[Content_Types].xml" in names or "mimetype" in names:
            yield origin.not_a_cdm(
                "not a CDM: an office document other than .xlsx", stream.peek(256), origin.plain_name.endswith(".ods")
            )
            return
        for entry in archive.infolist():
            if not entry.filename.endswith("/") and not budget.spent:
                yield from _member(budget.stream(_zip_blocks(archive, entry)), entry.filename, origin, run, budget)


def _zip_blocks(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    if entry.flag_bits & 1:
        raise Unreadable("the member is encrypted")
    sheets.check_expansion(entry)
    with archive.open(entry) as member:
        while block := member.read(BLOCK_BYTES):
            yield block


def _workbook(file: IO[bytes], archive: zipfile.ZipFile, origin: Origin, run: Run, budget: Budget) -> Iterator[Part]:
    """Sheets of notes beside a table are skipped. Where no sheet can be read, each says why."""
    others: list[Part] = []
    found = False
    for title, blocks in sheets.worksheets(file, archive):
        sheet = origin._replace(source=f"{origin.source}!{printable(title)}")
        for part in split_text(budget.stream(blocks), sheet._replace(named=False), run, is_table=True):
            if isinstance(part, Skipped):
                others.append(part)
            else:
                found = True
                yield part
    for part in others:
        yield reject(part.source, part.cause, b"") if origin.named and not found and isinstance(part, Skipped) else part


def _parquet(stream: Stream, origin: Origin, run: Run, budget: Budget, file: IO[bytes] | None) -> Iterator[Part]:
    with _seekable(stream, budget, file) as whole:
        yield from split_text(budget.stream(sheets.parquet(whole)), origin, run, is_table=True)


def _tar(stream: Stream, origin: Origin, run: Run, budget: Budget, file: IO[bytes] | None) -> Iterator[Part]:
    """tarfile's own loop ends in silence at a damaged header, and drops the last read of a member that is cut off."""
    extended: dict[bytes, bytes] = {}
    while (block := stream.read(_TAR_BLOCK)) != bytes(_TAR_BLOCK):
        if len(block) < _TAR_BLOCK:
            raise Unreadable("the tar archive is cut off")
        entry = tarfile.TarInfo.frombuf(block, "utf-8", "replace")
        size = int(extended.get(b"size", entry.size))
        path = extended.get(b"path", b"").decode(errors="replace") or entry.name
        content = stream_of(_tar_blocks(stream, size))
        if entry.type == tarfile.GNUTYPE_LONGNAME:
            extended[b"path"] = content.read().rstrip(b"\0")
        elif entry.type == tarfile.XHDTYPE:
            extended = dict(re.findall(rb"\d (path|size)=([^\n]*)\n", content.read()))
        else:
            extended = {}
            if entry.isreg():
                yield from _member(content, path, origin, run, budget)
            elif entry.issym() or entry.islnk():
                yield Skipped(origin.member(printable(path)).source, "a link, which is not followed")
        reported = content.fault is not None and entry.isreg() and not is_litter(path)
        while content.read():
            pass
        if reported:
            return
        stream.read(-size % _TAR_BLOCK)
    while stream.read_or_raise():  # to the checksum of a .tar.gz
        pass


def _tar_blocks(stream: Stream, size: int) -> Iterator[bytes]:
    while size > 0:
        if not (block := stream.read_or_raise(min(size, BLOCK_BYTES))):
            raise Unreadable("the tar archive is cut off")
        size -= len(block)
        yield block


def _mail(stream: Stream, origin: Origin, run: Run, budget: Budget, file: IO[bytes] | None) -> Iterator[Part]:
    data = stream.read(limits.DELIVERY_BYTES + 1)
    if len(data) > limits.DELIVERY_BYTES:
        raise Unreadable(too_large("the mail", limits.DELIVERY_BYTES))
    mails = _MAILBOX_SEPARATOR.split(data) if data.startswith(b"From ") else [data]
    for number, part in enumerate(part for mail in mails for part in email.message_from_bytes(mail).walk()):
        content = part.get_payload(decode=True)
        if isinstance(content, bytes) and part.get_content_type() != "text/html":
            path = part.get_filename() or f"part {number}"
            yield from _member(Stream(io.BytesIO(content).read), path, origin, run, budget)
    stream.read_or_raise()
