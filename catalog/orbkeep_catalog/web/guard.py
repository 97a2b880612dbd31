"""What keeps other web sites away from pages that ask for no password."""

import re
from collections.abc import Iterable
from ipaddress import ip_address

from flask import Flask, Response, request

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::[0-9]{1,5})?", re.ASCII)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; img-src 'self'; style-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def guard(app: Flask, host_names: Iterable[str]) -> None:
    """Answer only to an address, `localhost` or these names: a hostile site can point a name of its own at us."""
    allowed = {"localhost", *(name.lower().removesuffix(".") for name in host_names)}

    @app.before_request
    def check_host() -> Response | None:
        found = _HOST.fullmatch(request.headers.get("Host", "").lower())
        host = (found[1] or found[2]).removesuffix(".") if found else ""
        if host and (host in allowed or _is_address(host)):
            return None
        advice = "This server does not answer to that host name. Start it with --allow-host NAME\n"
        return Response(advice, 400, mimetype="text/plain")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response


def _is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True
