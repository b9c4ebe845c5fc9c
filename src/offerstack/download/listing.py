"""Read one page of an Azure Blob Storage listing."""

from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from xml.etree import ElementTree

_SIZE_DIGITS = 18


@dataclass(frozen=True)
class Blob:
    """A listed file. `version` changes when it is overwritten, and `md5` is often empty."""

    name: str
    size_bytes: int
    version: str
    modified: datetime
    md5: str

    @property
    def file_name(self) -> str:
        return self.name.rpartition("/")[2]


def read_page(content: bytes) -> tuple[list[Blob], str]:
    """Return a page's files, and the marker of the next page, which is empty after the last.

    Raises ValueError if the content is not a listing. Entries of no size are folders and are left
    out. Each entry's own URL is ignored, so that requests go only to the base URL.
    """
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, LookupError) as error:
        raise ValueError(f"not XML: {error}") from error
    if root.tag != "EnumerationResults":
        raise ValueError(f"it starts with <{root.tag}>")
    blobs = [_blob(entry) for entry in root.iterfind("Blobs/Blob")]
    return [blob for blob in blobs if blob.size_bytes], root.findtext("NextMarker", "").strip()


def http_time(text: str) -> datetime | None:
    try:
        instant = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)


def _blob(entry: ElementTree.Element) -> Blob:
    name = entry.findtext("Name", "")
    facts = {each.tag.lower(): (each.text or "").strip() for each in entry.iterfind("Properties/*")}
    size, modified = facts.get("content-length", ""), facts.get("last-modified", "")
    if not size.isdecimal() or len(size) > _SIZE_DIGITS:
        raise ValueError(f"{name!r} has no size")
    return Blob(
        name,
        int(size),
        version=facts.get("etag") or modified,
        modified=http_time(modified) or datetime.min.replace(tzinfo=UTC),
        md5=facts.get("content-md5", ""),
    )
