"""The flags of the web view."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Group, Parameter

from sdcor_stream.errors import UsageError

if TYPE_CHECKING:
    from sdcor_stream.service.web.site import Site

WEB = Group.create_ordered("Web view")
DEFAULT_ADDRESS = "127.0.0.1:8080"


@Parameter(name="*", group=WEB)
@dataclass(frozen=True, kw_only=True)
class WebFlags:
    """Where the web view is served, and to whom."""

    web: Annotated[str | None, Parameter(metavar="HOST:PORT")] = None
    """Where to serve it, or off. By default 127.0.0.1:8080, and off under --once."""
    web_url: Annotated[str | None, Parameter(metavar="URL")] = None
    """Its address as people reach it, such as through a proxy. Each page links to it."""
    web_token_file: Path | None = None
    """A file with the token that it asks for, as it must off loopback. Or set SDCOR_WEB_TOKEN."""

    def site(self, *, once: bool = False) -> "Site":
        """The settings, checked."""
        from sdcor_stream.service.web.site import Site

        address = self.web or ("off" if once else DEFAULT_ADDRESS)
        return Site.of(address, self.web_url, None if address == "off" else self._token())

    def _token(self) -> str | None:
        if not self.web_token_file:
            return os.environ.get("SDCOR_WEB_TOKEN")
        try:
            return self.web_token_file.read_text(errors="replace")
        except OSError as error:
            raise UsageError(
                f"Cannot read --web-token-file {self.web_token_file}: {error.strerror}."
            ) from None


NO_WEB = WebFlags()
