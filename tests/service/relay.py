"""The worst proxy: it waits for all of a reply, drops its headers, compresses it, and passes a part off as all."""

import gzip
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


class Relay(ThreadingHTTPServer):
    """Each of `faults` changes one body, in turn. With `released`, the server hears no newer parameter."""

    def __init__(self, server):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream, self.url = server, f"http://127.0.0.1:{self.server_port}"
        self.faults, self.released = [], False
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        relay, url = self.server, httpx.URL(self.path)
        for name in ("seal", "limit", "offset") if relay.released else ():
            url = url.copy_remove_param(name)
        headers = {name: self.headers[name] for name in ("Accept", "Last-Event-ID") if name in self.headers}
        reply = relay.upstream.http.get(url, headers=headers)
        body = relay.faults.pop(0)(reply.content) if relay.faults else reply.content
        self.send_response(reply.status_code)
        self.send_header("Content-Encoding", "gzip")
        self.end_headers()
        self.wfile.write(gzip.compress(body, 1))

    def log_message(self, *_):
        pass


def cut_at(place):
    return lambda body: body[:place]


def cut_after_line(number):
    return lambda body: b"".join(body.splitlines(keepends=True)[:number])
