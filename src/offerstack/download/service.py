"""The Authority's file service: an Azure Blob Storage container that anyone may read."""

import hashlib
import os
from base64 import b64encode
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

import httpx

from offerstack.common.errors import InputError
from offerstack.download.listing import Blob, read_page
from offerstack.download.retries import DownloadError, Retries, TransientError

DEFAULT_BASE_URL = "https://emidatasets.blob.core.windows.net/publicdata"
#: These limit the wait for the next bytes, not the length of a whole transfer.
TIMEOUT = httpx.Timeout(20.0, connect=4.0)


def checked_base_url(url: str | None) -> str:
    """The URL given, or else the environment's, or else the Authority's."""
    if url is None:
        url = os.environ.get("OFFERSTACK_BASE_URL") or DEFAULT_BASE_URL
    try:
        parts = httpx.URL(url)
    except httpx.InvalidURL as error:
        raise InputError(f"the base URL {url!r} cannot be read: {error}") from error
    if parts.scheme not in ("http", "https") or not parts.host or "?" in url or "#" in url:
        raise InputError(f"the base URL {url!r} must have the form https://HOST/CONTAINER")
    return url.rstrip("/")


class Service:
    """A client of the file service. Close it after use.

    Each method retries as `Retries` allows, and then raises `DownloadError`.
    """

    def __init__(self, base_url: str | None = None) -> None:
        self.base_url = checked_base_url(base_url)
        self._retries = Retries()
        self._client = httpx.Client(
            timeout=TIMEOUT,
            follow_redirects=True,
            headers={"User-Agent": f"offerstack/{version('offerstack')}"},
        )

    def close(self) -> None:
        self._client.close()

    def listing(self, prefix: str) -> Iterator[Blob]:
        """Every file whose name starts with the prefix, from all pages."""
        marker, markers = "", set()
        while True:
            blobs, marker = self._retries.run(prefix, partial(self._page, prefix, marker))
            yield from (blob for blob in blobs if blob.name.startswith(prefix))
            if not marker:
                return
            if marker in markers:
                raise DownloadError("its pages go round in a circle")
            markers.add(marker)

    def save(self, blob: Blob, path: Path) -> None:
        """Write a file to disk, and check it against its listed size and checksum."""
        self._retries.run(blob.file_name, partial(self._transfer, blob, path))

    def _page(self, prefix: str, marker: str) -> tuple[list[Blob], str]:
        query = {"restype": "container", "comp": "list", "prefix": prefix}
        if marker:
            query["marker"] = marker
        response = self._client.get(self.base_url, params=query)
        self._retries.check(response)
        try:
            return read_page(response.content)
        except ValueError as error:
            raise TransientError(f"the answer is not a listing ({error})") from error

    def _transfer(self, blob: Blob, path: Path) -> None:
        digest, size = hashlib.md5(usedforsecurity=False), 0
        url = f"{self.base_url}/{quote(blob.name)}"
        with self._client.stream("GET", url) as response, path.open("wb") as file:
            self._retries.check(response)
            for chunk in response.iter_bytes():
                size += file.write(chunk)
                digest.update(chunk)
                if size > blob.size_bytes:
                    raise TransientError(f"longer than the {blob.size_bytes:,} bytes listed")
            file.flush()
            os.fsync(file.fileno())
        if size < blob.size_bytes:
            raise TransientError(f"only {size:,} of the {blob.size_bytes:,} bytes listed arrived")
        if blob.md5 and blob.md5 != b64encode(digest.digest()).decode():
            raise TransientError("its MD5 checksum is not the one listed")
