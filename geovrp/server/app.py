"""Put the application together, and run it."""

import socket
from collections.abc import Callable
from contextlib import closing, suppress
from types import FrameType
from typing import Any

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

import geovrp
from geovrp.errors import InputError, excerpt, option
from geovrp.server.desk.routes import desk_routes
from geovrp.server.guards import Guard, answer, is_loopback
from geovrp.server.job_list import JobList
from geovrp.server.pool import Pool
from geovrp.server.refusals import INPUT, Refusal
from geovrp.server.routes import program_routes
from geovrp.server.settings import Settings
from geovrp.server.tasks import prepare_roads, warm_up

SHORTEST_TOKEN = 8
MOST_CONNECTIONS = 1000


def application(settings: Settings, searches: Pool, quick: Pool) -> FastAPI:
    # The framework's own pages for the description load their scripts from the internet.
    app = FastAPI(title="geovrp", version=geovrp.__version__, docs_url=None, redoc_url=None)
    jobs = JobList()
    app.include_router(program_routes(searches, jobs, settings.limits))
    app.include_router(desk_routes(searches, quick, jobs, settings.limits))
    app.add_middleware(Guard, settings=settings)
    for kind in (Refusal, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _refuse)
    _complete_description(app.openapi())
    return app


async def _refuse(request: Request, error: Exception) -> Any:
    """Every error has VROOM's shape."""
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        error = Refusal(INPUT, f"`{first['loc'][-1]}`: {first['msg']}.")
    elif isinstance(error, HTTPException):
        asked = f"{request.method} {excerpt(request.scope['path'])}"
        message = f"There is no {asked}. /openapi.json lists the routes."
        error = Refusal(INPUT, message, error.status_code)
    assert isinstance(error, Refusal)
    return answer(error)


def _complete_description(description: dict[str, Any]) -> None:
    """Add the token, and remove the framework's error format, which `_refuse` replaces."""
    for path in description["paths"].values():
        for operation in path.values():
            operation["responses"].pop("422", None)
    components = description["components"]
    for name in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(name, None)
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    description["security"] = [{}, {"token": []}]


def require_token(settings: Settings) -> None:
    remedy = f"Set GEOVRP_TOKEN to a secret of at least {SHORTEST_TOKEN} characters"
    if not is_loopback(settings.host) and len(settings.token or "") < SHORTEST_TOKEN:
        raise InputError(
            f"With {option('host', settings.host)}, other machines can reach the server. "
            f"{remedy}, or leave the option out."
        )


def _bound_socket(host: str, port: int) -> socket.socket:
    """It does not listen yet: until the server is ready, clients are refused, not kept waiting."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    # Connections inherit this. Without it, an answer on a kept connection comes 40 ms late.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "SO_EXCLUSIVEADDRUSE"):
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
    else:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except (OSError, OverflowError, UnicodeError, TypeError) as error:
        listener.close()
        raise _cannot_listen(host, port, error) from None
    return listener


def _cannot_listen(host: str, port: int, error: Exception) -> InputError:
    return InputError(
        f"Cannot listen on {host}, port {port}: {getattr(error, 'strerror', None) or error}. "
        f"Choose another {option('port')} or {option('host')}."
    )


class _Server(uvicorn.Server):
    """At Ctrl-C it ends the jobs, where uvicorn would wait for them."""

    pools: list[Pool]

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for pool in self.pools:
            pool.close()
        await super().shutdown(sockets)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.should_exit = True


def serve(settings: Settings, on_ready: Callable[[str], None]) -> None:
    """Run until Ctrl-C or SIGTERM. `on_ready` is given the address, once requests are taken."""
    require_token(settings)
    searches = Pool(settings, settings.limits.workers, warm_up)
    quick = Pool(settings, 1, prepare_roads)
    listener = _bound_socket(settings.host, settings.port)
    with closing(listener), closing(searches), closing(quick):
        try:
            searches.start()
            quick.start(is_lazy=True)
            listener.listen()
        except Refusal as refusal:
            raise InputError(refusal.message) from None
        except OSError as error:
            raise _cannot_listen(settings.host, settings.port, error) from None
        config = uvicorn.Config(
            application(settings, searches, quick),
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            limit_concurrency=MOST_CONNECTIONS,
            timeout_graceful_shutdown=2,
        )
        server = _Server(config)
        server.pools = [searches, quick]
        host, port = listener.getsockname()[:2]
        on_ready(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
        with suppress(KeyboardInterrupt):
            server.run([listener])
