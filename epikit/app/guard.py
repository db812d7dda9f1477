"""Keep the server to its own pages.

It listens on the loopback address, but any site that the user visits can have their browser send requests there, or
have its own name resolve there. The browser then says so in the Host, Origin or Sec-Fetch-Site header.
"""

from flask import Response, request

LOOPBACK = "127.0.0.1"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def refuse_strangers(port: int) -> Response | None:
    """Return a refusal, unless the request is from one of our pages, or opens one."""
    own_hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}
    host = request.headers.get("Host", "")
    is_own = host in own_hosts and request.headers.get("Origin", f"http://{host}") == f"http://{host}"
    is_from_elsewhere = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    follows_a_link = request.endpoint == "page" and request.headers.get("Sec-Fetch-Dest") == "document"
    if is_own and (follows_a_link or not is_from_elsewhere):
        return None
    return Response(f"This app answers only its own page, at http://{LOOPBACK}:{port}/\n", 403, mimetype="text/plain")


def with_safe_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response
