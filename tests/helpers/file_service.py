"""A stand-in for the Authority's file service, on loopback."""

import threading
from collections import defaultdict
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.sax.saxutils import escape
from zlib import crc32

ROOT = "Datasets/Wholesale/"


def daily(day):
    """Where the GDX file of a day, written YYYYMMDD, is published."""
    return f"DispatchAndPricing/GDX/{day[:4]}/Pricing_{day}.gdx"


class FileService(ThreadingHTTPServer):
    """Serves `files`, two to a page.

    `faults[name]` holds functions that answer in its place, once each; "list" names the listings.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/publicdata"
        self.files, self.md5, self.faults, self.requests = {}, {}, defaultdict(list), []

    @property
    def downloads(self):
        return [name for name in self.requests if name != "list"]

    def page(self, prefix, marker="+&0", **_):
        names = sorted(name for name in self.files if (ROOT + name).startswith(prefix))
        start = int(marker.removeprefix("+&"))
        entries = "".join(
            f"<Blob><Name>{escape(ROOT + name)}</Name><Properties>"
            f"<Etag>0x{crc32(self.files[name]):X}</Etag>"
            f"<Content-Length>{len(self.files[name])}</Content-Length>"
            f"<Content-MD5>{self.md5.get(name, '')}</Content-MD5></Properties></Blob>"
            for name in names[start : start + 2]
        )
        following = f"+&amp;{start + 2}" if names[start + 2 :] else ""
        body = f"<Blobs>{entries}</Blobs><NextMarker>{following}</NextMarker>"
        return f"<EnumerationResults>{body}</EnumerationResults>".encode("utf-8-sig")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        service, url = self.server, urlsplit(self.path)
        name = "list" if url.query else unquote(url.path).removeprefix(f"/publicdata/{ROOT}")
        service.requests.append(name)
        with suppress(ConnectionError):
            if service.faults[name]:
                service.faults[name].pop(0)(self)
            elif url.query:
                self.answer(service.page(**dict(parse_qsl(url.query))))
            else:
                self.answer(service.files[name])

    def answer(self, body=b"", status=200, headers=()):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def answer(body=b"", status=200, headers=()):
    """A fault for `FileService.faults`."""
    return lambda handler: handler.answer(body, status, headers)


@contextmanager
def file_service():
    with FileService() as service:
        threading.Thread(target=service.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield service
        finally:
            service.shutdown()
