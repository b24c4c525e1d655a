"""AWS Signature Version 4, for the few S3 requests that the client makes itself."""

import hashlib
import hmac
from dataclasses import dataclass, field
from datetime import datetime, timezone
from urllib.parse import urlsplit

REGION = "us-east-1"


@dataclass(frozen=True)
class Key:
    id: str
    secret: str = field(repr=False)


def signed_headers(method: str, url: str, key: Key, body: bytes = b"") -> dict[str, str]:
    """The URL must be in canonical form: its path and query escaped, and the query sorted."""
    parts = urlsplit(url)
    now = datetime.now(timezone.utc).strftime("%Y%m%dT%H%M%SZ")
    body_hash = hashlib.sha256(body).hexdigest()
    headers = {"host": parts.netloc, "x-amz-content-sha256": body_hash, "x-amz-date": now}
    names = ";".join(headers)
    lines = [method, parts.path, parts.query, *(f"{name}:{value}" for name, value in headers.items()), "", names]
    request_hash = hashlib.sha256("\n".join([*lines, body_hash]).encode()).hexdigest()

    scope = f"{now[:8]}/{REGION}/s3/aws4_request"
    signature = f"AWS4{key.secret}".encode()
    for text in [*scope.split("/"), f"AWS4-HMAC-SHA256\n{now}\n{scope}\n{request_hash}"]:
        signature = hmac.digest(signature, text.encode(), "sha256")
    claim = f"Credential={key.id}/{scope}, SignedHeaders={names}, Signature={signature.hex()}"
    return {**headers, "authorization": f"AWS4-HMAC-SHA256 {claim}"}
