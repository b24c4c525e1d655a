"""One HTTP request, over TCP or a unix socket. Proxy variables are ignored: every peer is inside the cluster."""

import http.client
import json
import socket
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from ._errors import LarderError, UnreachableError

CONNECT_TIMEOUT_S = 3
ANSWER_TIMEOUT_S = 60


@dataclass(frozen=True)
class Response:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self) -> dict[str, Any]:
        try:
            document = json.loads(self.body)
        except ValueError:
            document = None
        if not isinstance(document, dict):
            message = f"The server's answer (HTTP {self.status}) is not Larder's. Check the address that was given."
            raise LarderError("UnexpectedAnswer", message)
        return document

    def problem(self) -> tuple[str, str]:
        """The reason and message of a refusal, which executors and the API server write alike."""
        try:
            document = self.json()
        except LarderError:
            document = {}
        return str(document.get("reason", "Refused")), str(document.get("message", f"HTTP {self.status}."))


def request(
    method: str,
    url: str,
    *,
    headers: Mapping[str, str] | None = None,
    body: bytes | None = None,
    tls: ssl.SSLContext | None = None,
    unix_socket: str | None = None,
) -> Response:
    parts = urlsplit(url)
    try:
        connection = _connect(parts.scheme, parts.netloc, tls, unix_socket)
        try:
            connection.sock.settimeout(ANSWER_TIMEOUT_S)
            connection.request(method, parts.path + (f"?{parts.query}" if parts.query else ""), body, headers or {})
            answer = connection.getresponse()
            return Response(answer.status, answer.headers, answer.read())
        finally:
            connection.close()
    except (OSError, http.client.HTTPException) as error:
        peer = unix_socket or f"{parts.scheme}://{parts.netloc}"
        raise UnreachableError("Unreachable", f"Cannot reach {peer} ({error}).") from error


def _connect(scheme: str, host: str, tls: ssl.SSLContext | None, unix_socket: str | None) -> http.client.HTTPConnection:
    connection = (
        http.client.HTTPSConnection(host, timeout=CONNECT_TIMEOUT_S, context=tls)
        if scheme == "https"
        else http.client.HTTPConnection(host, timeout=CONNECT_TIMEOUT_S)
    )
    try:
        if unix_socket is None:
            connection.connect()
        else:
            connection.sock = socket.socket(socket.AF_UNIX)
            connection.sock.settimeout(CONNECT_TIMEOUT_S)
            connection.sock.connect(unix_socket)
    except OSError:
        connection.close()
        raise
    return connection
