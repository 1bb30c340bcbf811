"""Who may ask, from where, and what a browser may do with the answer."""

import hashlib
import hmac
from contextlib import suppress
from urllib.parse import urlsplit

from flask import Response, request
from werkzeug.exceptions import BadRequest, Forbidden, RequestURITooLarge, Unauthorized

from sdcor_stream.service.web.site import Site, is_loopback

_LONGEST_QUERY = 8_192
_PUBLIC = "static", "style", "sign_in"
_COOKIE, _COOKIE_SECONDS = "sdcor_session", 30 * 86_400
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Checks each request before it is answered."""

    def __init__(self, site: Site) -> None:
        self._token, self._url = site.token, urlsplit(site.url or "")
        # The cookie proves that the token was known, and is not the token.
        self._session = hmac.new(
            (site.token or "").encode(), b"session", hashlib.sha256
        ).hexdigest()

    def check(self) -> None:
        """Refuse the present request, unless it may be answered."""
        if len(request.query_string) > _LONGEST_QUERY:
            raise RequestURITooLarge("The query is too long.")
        # With no token, another site could point a name of its own at this machine, and read.
        if not (self._token or self._is_own_host()):
            raise BadRequest("This is not the web view's address. Name it with --web-url.")
        if request.method not in ("GET", "HEAD") and not self._is_own_origin():
            raise Forbidden("A change must come from the web view's own pages, or as JSON.")
        if self._token and request.endpoint not in _PUBLIC and not self._is_known():
            raise Unauthorized("This needs the web view's token.")

    def admit(self, token: str, response: Response) -> None:
        """Give the cookie to a browser that has shown the token."""
        if not (self._token and _is_same(token.strip(), self._token)):
            raise Unauthorized("That is not the token.")
        response.set_cookie(
            _COOKIE,
            self._session,
            _COOKIE_SECONDS,
            path=self._url.path or "/",
            secure=self._url.scheme == "https",
            httponly=True,
            samesite="Lax",
        )

    @staticmethod
    def add_headers(response: Response) -> Response:
        """Let a page load only what is the web view's own, and nothing be kept."""
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    def _is_own_host(self) -> bool:
        with suppress(ValueError):
            host = urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
            return is_loopback(host) or host == self._url.hostname
        return False

    def _is_own_origin(self) -> bool:
        """A browser names the origin of a change. A program need not, if it sends JSON."""
        if (origin := request.headers.get("Origin")) is None:
            return request.is_json
        public = f"{self._url.scheme}://{self._url.netloc}".lower()
        return origin in (public, f"http://{request.host}", f"https://{request.host}")

    def _is_known(self) -> bool:
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        cookie = request.cookies.get(_COOKIE, "")
        return _is_same(bearer, self._token or "") or _is_same(cookie, self._session)


def _is_same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode(errors="replace"))
