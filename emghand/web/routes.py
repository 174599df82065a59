"""The page's routes."""

import asyncio
import contextlib
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from aiohttp import web
from pydantic import BaseModel, ValidationError

from emghand.errors import EmghandError, InputError
from emghand.web import request_bodies
from emghand.web.access_rules import MAX_REQUEST_BYTES, Handler, add_headers, guard
from emghand.web.live_relay import Relay
from emghand.web.page_actions import PageActions

STATIC = Path(__file__).with_name("static")
FRAME_S = 0.05  # smooth to the eye, and light for a phone


def make_app(page: PageActions, relay: Relay, token: str | None, host: str) -> web.Application:
    app = web.Application(middlewares=[guard(token, host), _explain], client_max_size=MAX_REQUEST_BYTES)
    app.on_response_prepare.append(add_headers)
    actions: dict[str, tuple[type[BaseModel], Callable[[Any], None]]] = {
        "stop": (request_bodies.Empty, page.stop),
        "resume": (request_bodies.Empty, page.resume),
        "cancel": (request_bodies.Empty, page.cancel),
        "redo": (request_bodies.Empty, page.redo),
        "detect": (request_bodies.Empty, page.detect),
        "doctor": (request_bodies.Doctor, page.doctor),
        "record": (request_bodies.Record, page.record),
        "train": (request_bodies.Train, page.train),
        "refit": (request_bodies.Empty, page.refit),
        "use-model": (request_bodies.Named, page.use_model),
        "go-back": (request_bodies.Empty, page.go_back),
        "not-meant": (request_bodies.Empty, page.ignore_last_grip),
        "undo-not-meant": (request_bodies.Empty, page.undo_ignoring),
        "motion-test": (request_bodies.MotionTest, page.motion_test),
        "jog": (request_bodies.Jog, page.jog),
        "pose": (request_bodies.Pose, page.save_pose),
        "thresholds": (request_bodies.Thresholds, page.save_thresholds),
        "demo-gesture": (request_bodies.Named, page.demo_gesture),
    }
    for name, (kind, action) in actions.items():
        # The stop has threads of its own, so that it never queues behind other requests.
        app.router.add_post(f"/api/{name}", _action(kind, action, ThreadPoolExecutor(2) if name == "stop" else None))
    app.router.add_get("/api/overview", _overview(page))
    app.router.add_get("/api/live", _live(page, relay))
    # Each file has its own route, so no name in a request ever becomes a path.
    for path in STATIC.iterdir():
        app.router.add_get("/" if path.name == "index.html" else f"/{path.name}", _file(path))
    return app


@web.middleware
async def _explain(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except ValidationError as error:
        first = error.errors()[0]
        return web.json_response({"error": f"{'.'.join(map(str, first['loc']))}: {first['msg']}"}, status=400)
    except EmghandError as error:
        return web.json_response({"error": str(error)}, status=400 if isinstance(error, InputError) else 503)


def _action(kind: type[BaseModel], action: Callable[[Any], None], threads: ThreadPoolExecutor | None) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        body = kind.model_validate_json(await request.read() or b"{}")
        await asyncio.get_running_loop().run_in_executor(threads, action, body)
        return web.json_response({})

    return handle


def _overview(page: PageActions) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        return web.json_response(await asyncio.to_thread(page.overview))

    return handle


def _live(page: PageActions, relay: Relay) -> Handler:
    """Server-sent events. Each holds the newest state, so a slow page skips ahead and nothing piles up."""

    async def handle(request: web.Request) -> web.StreamResponse:
        response, seen = web.StreamResponse(headers={"Content-Type": "text/event-stream"}), 0
        await response.prepare(request)
        with contextlib.suppress(ConnectionError):
            while True:
                points = relay.points_after(seen)
                seen = points[-1][0] if points else seen
                frame = {"status": relay.status, "decision": relay.decision, "points": points, "job": page.jobs.state}
                await response.write(f"data: {json.dumps(frame)}\n\n".encode())
                await asyncio.sleep(FRAME_S)
        return response

    return handle


def _file(path: Path) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        return web.FileResponse(path)

    return handle
