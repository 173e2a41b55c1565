"""Who may use the UI and the report. There is no login: the kernel and the browser say who asks.

Linux knows which user owns the other end of a loopback connection, and through an SSH tunnel that
is the user who logged in. A browser states which site made a request, and no page can forge that.
"""

import grp
import os
import pwd
import socket
import sys
from dataclasses import dataclass
from pathlib import Path

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from kendama_core.errors import InputError

_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "[::1]")  # with any port, since a tunnel has its own
_TABLES = {"tcp": b"", "tcp6": bytes(10) + b"\xff\xff"}  # each with its prefix for IPv4
_READINGS = 5  # a table that changes while it is read can leave a line out

Address = tuple[str, int]


@dataclass(frozen=True)
class OwnerOnly:
    """Passes the owner's requests on to `app`, and refuses all others with the reason."""

    app: ASGIApp
    group: int | None = None  # whose members count as the owner

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self.app
        if why := self._refusal(HTTPConnection(scope)):
            is_http = scope["type"] == "http"
            answer = PlainTextResponse(f"{why}\n", 403) if is_http else WebSocketClose(1008)
        await answer(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> str | None:
        user = connected_user(request.scope["client"], request.scope["server"])
        if user != os.geteuid() and not _is_member(user, self.group):
            return (
                "This Kendama belongs to another user. Its owner can let your group in with "
                "`kendama ui --group NAME`."
            )
        host = request.headers.get("host", "")
        if host not in _LOOPBACK_NAMES and host.rpartition(":")[0] not in _LOOPBACK_NAMES:
            return "Open Kendama as 127.0.0.1 or localhost, through an SSH tunnel if it is remote."
        if _is_from_another_site(request, f"http://{host}") and not _is_clicked_link(request):
            return "Kendama answers no request that another site has made."
        if request.scope.get("method") == "GET" and "query" in request.query_params:
            return "Send GraphQL by POST, since any page could make a browser send this."
        return None


def _is_from_another_site(request: HTTPConnection, own: str) -> bool:
    headers = request.headers
    return (
        headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        or headers.get("origin", own) != own
        or not f"{headers.get('referer', own)}/".startswith(f"{own}/")
    )


def _is_clicked_link(request: HTTPConnection) -> bool:
    """A person may follow a link to the UI, which only shows a page."""
    fetch = [request.headers.get(f"sec-fetch-{name}") for name in ("user", "dest")]
    return request.scope.get("method") == "GET" and fetch == ["?1", "document"]


def connected_user(client: Address, server: Address) -> int | None:
    """The user whose socket is the client's end. None if it is closed, when Linux says root."""
    for _ in range(_READINGS):
        for table, prefix in _TABLES.items():
            path = Path("/proc/net", table)
            ends = [_as_listed(prefix, client), _as_listed(prefix, server)]
            for line in path.read_text().splitlines() if path.exists() else ():
                fields = line.split()
                if fields[1:3] == ends and fields[9] != "0":  # the inode
                    return int(fields[7])
    return None


def _as_listed(prefix: bytes, address: Address) -> str:
    packed = prefix + socket.inet_aton(address[0])
    words = (int.from_bytes(packed[i : i + 4], sys.byteorder) for i in range(0, len(packed), 4))
    return "".join(f"{word:08X}" for word in words) + f":{address[1]:04X}"


def _is_member(user: int | None, group: int | None) -> bool:
    if user is None or group is None:
        return False
    try:
        account = pwd.getpwuid(user)
    except KeyError:
        return False
    return group in os.getgrouplist(account.pw_name, account.pw_gid)


def group_id(name: str) -> int:
    try:
        return grp.getgrnam(name).gr_gid
    except KeyError:
        raise InputError(f"this machine has no Unix group called {name!r}") from None
