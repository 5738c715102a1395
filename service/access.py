"""Who may call: API keys, and the guards that keep web pages of other sites away from a local service."""

import hashlib
import hmac
import re

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from service.errors import ApiError
from worker.settings import Settings, is_loopback

ANONYMOUS = "anonymous"
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d*)?")


class Keys:
    def __init__(self, settings: Settings) -> None:
        keys = [key.get_secret_value().encode() for key in settings.api_keys]
        # The owner's name goes to the store, so it is slow to derive: a weak key is not cheaply guessed from it.
        self._owners = [
            (hashlib.sha256(key).digest(), hashlib.pbkdf2_hmac("sha256", key, b"gridstep owner", 50_000, 16).hex())
            for key in keys
        ]

    def owner_of(self, key: str | None) -> str:
        """The name under which a key's jobs are kept."""
        if not self._owners:
            return ANONYMOUS
        # Headers are decoded as Latin-1, which gives the bytes back unchanged.
        digest = hashlib.sha256((key or "").encode("latin-1")).digest()
        matches = [owner for known, owner in self._owners if hmac.compare_digest(known, digest)]
        if matches:
            return matches[0]
        cause = "The key is not one of this service's." if key else "This service needs a key."
        raise ApiError(
            401,
            "unauthorized",
            f"{cause} Send one as 'Authorization: Bearer KEY'; the command and the client read GRIDSTEP_API_KEY.",
            headers={"WWW-Authenticate": "Bearer"},
        )


class SiteGuard:
    """Any page in a browser can post to 127.0.0.1, and one whose name is re-pointed there can read the answers too."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._checks_host = is_loopback(settings.host) or bool(settings.allowed_hosts)
        self._hosts = {_host_name(host) for host in settings.allowed_hosts} - {""}
        self._origins = allowed_origins(settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Headers(scope=scope)) if scope["type"] == "http" else None
        await (refusal.response() if refusal else self._app)(scope, receive, send)

    def _refusal(self, headers: Headers) -> ApiError | None:
        host = headers.get("host", "").lower()
        if self._checks_host and not (is_loopback(name := _host_name(host)) or name in self._hosts):
            detail = "This service does not answer to that Host. Add the name to GRIDSTEP_ALLOWED_HOSTS."
            return ApiError(403, "host_refused", detail)
        origin = headers.get("origin", "").lower()
        if origin:
            foreign = origin not in self._origins and origin not in (f"http://{host}", f"https://{host}")
        else:
            # A browser sends no Origin for an image or a script, but it does say where the page came from.
            elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
            foreign = elsewhere and headers.get("sec-fetch-dest") != "document"
        if foreign:
            detail = "Requests from another web origin are refused. Add the origin to GRIDSTEP_ALLOWED_ORIGINS."
            return ApiError(403, "origin_refused", detail)
        return None


def allowed_origins(settings: Settings) -> list[str]:
    return [origin.lower().removesuffix("/") for origin in settings.allowed_origins]


def _host_name(host: str) -> str:
    match = _HOST.fullmatch(host.lower())
    return (match[1] or match[2]) if match else ""
