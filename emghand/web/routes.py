"""The page's routes."""

import asyncio
import contextlib
import json
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

from aiohttp import web
from pydantic import BaseModel, ValidationError

from emghand.control.rejection import can_learn_from_one
from emghand.errors import EmghandError, InputError
from emghand.web import backup_routes, request_bodies
from emghand.web.access_rules import (
    MAX_REQUEST_BYTES,
    PHONE_COOKIE,
    STATIC,
    Access,
    Handler,
    add_headers,
    guard,
    remember_phone,
)
from emghand.web.condition import condition
from emghand.web.live_relay import Relay
from emghand.web.page_actions import PageActions
from emghand.web.wearer_words import in_words

FRAME_S = 0.05  # smooth to the eye, and light for a phone
SLOW_EVERY = 10  # frames between looks at the files: whether the phone is still paired, and what has been saved
PAGES = {"index.html": "/", "pair.html": "/pair"}

Action = Callable[[Any], dict[str, Any] | None]  # it takes the request's body, and may give a reply


def make_app(page: PageActions, relay: Relay, access: Access) -> web.Application:
    app = web.Application(middlewares=[guard(access), _explain], client_max_size=MAX_REQUEST_BYTES)
    app.on_response_prepare.append(add_headers)
    actions: dict[str, tuple[type[BaseModel], Action]] = {
        "stop": (request_bodies.Empty, page.stop),
        "resume": (request_bodies.Empty, page.resume),
        "select": (request_bodies.Named, page.select),
        "freeze": (request_bodies.Empty, page.freeze),
        "unfreeze": (request_bodies.Empty, page.unfreeze),
        "steer": (request_bodies.Steer, page.steer),
        "lesson": (request_bodies.Empty, page.lesson),
        "cancel": (request_bodies.Empty, page.cancel),
        "redo": (request_bodies.Empty, page.redo),
        "detect": (request_bodies.Empty, page.detect),
        "doctor": (request_bodies.Doctor, page.doctor),
        "record": (request_bodies.Record, page.record),
        "train": (request_bodies.Train, page.train),
        "refit": (request_bodies.Empty, page.refit),
        "guided-refit": (request_bodies.Empty, page.guided_refit),
        "teach-grip": (request_bodies.Named, page.teach_grip),
        "setup": (request_bodies.Empty, page.set_up),
        "accept-setup": (request_bodies.Setup, page.accept_setup),
        "discard-setup": (request_bodies.Empty, page.discard_setup),
        "seen": (request_bodies.Seen, page.seen),
        "dismiss-model": (request_bodies.Named, page.dismiss_model),
        "delete-model": (request_bodies.Named, page.delete_model),
        "use-model": (request_bodies.Named, page.use_model),
        "go-back": (request_bodies.Empty, page.go_back),
        "go-forward": (request_bodies.Empty, page.go_forward),
        "not-meant": (request_bodies.Empty, page.ignore_last_grip),
        "undo-not-meant": (request_bodies.Empty, page.undo_ignoring),
        "motion-test": (request_bodies.MotionTest, page.motion_test),
        "target-test": (request_bodies.MotionTest, page.target_test),
        "jog": (request_bodies.Jog, page.jog),
        "pose": (request_bodies.Pose, page.save_pose),
        "thresholds": (request_bodies.Thresholds, page.save_thresholds),
        "style": (request_bodies.Style, page.save_style),
        "demo-style": (request_bodies.Style, page.demo_style),
        "demo-gesture": (request_bodies.Named, page.demo_gesture),
    }
    for name, (kind, action) in actions.items():
        # The stop has threads of its own, so that it never queues behind other requests.
        app.router.add_post(f"/api/{name}", _action(kind, action, ThreadPoolExecutor(2) if name == "stop" else None))
    app.router.add_post("/api/pair", _pair(access))
    app.router.add_get("/api/backup", backup_routes.download(page))
    app.router.add_post("/api/restore", backup_routes.upload(page))
    app.router.add_get("/api/overview", _overview(page, access))
    app.router.add_get("/api/live", _live(page, relay, access))
    # Each file has its own route, so no name in a request ever becomes a path.
    for path in STATIC.iterdir():
        app.router.add_get(PAGES.get(path.name, f"/{path.name}"), _file(path))
    return app


@web.middleware
async def _explain(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except ValidationError as error:
        return web.json_response({"error": request_bodies.refusal(error)}, status=400)
    except EmghandError as error:
        said = {"error": str(error), "words": asdict(in_words(str(error)))}
        return web.json_response(said, status=400 if isinstance(error, InputError) else 503)


def _action(kind: type[BaseModel], action: Action, threads: ThreadPoolExecutor | None) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        body = kind.model_validate_json(await request.read() or b"{}")
        return web.json_response(await asyncio.get_running_loop().run_in_executor(threads, action, body) or {})

    return handle


def _pair(access: Access) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        code = request_bodies.Pair.model_validate_json(await request.read()).code
        kind = re.search(r"iPhone|iPad|Android|Windows|Macintosh", request.headers.get("User-Agent", ""))
        name, earlier = kind[0] if kind else "A browser", request.cookies.get(PHONE_COOKIE)
        secret = await asyncio.to_thread(access.pairings.accept, code, name, earlier)
        remember_phone(response := web.json_response({}), secret)
        return response

    return handle


def _overview(page: PageActions, access: Access) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        response = web.json_response(await asyncio.to_thread(page.overview))
        if access.pairings.knows(secret := request.cookies.get(PHONE_COOKIE, "")):
            remember_phone(response, secret)
        return response

    return handle


def _live(page: PageActions, relay: Relay, access: Access) -> Handler:
    """Server-sent events. Each holds the newest state, so a slow page skips ahead and nothing piles up."""

    async def handle(request: web.Request) -> web.StreamResponse:
        response, seen = web.StreamResponse(headers={"Content-Type": "text/event-stream"}), 0
        await response.prepare(request)
        while not relay.watch():
            await asyncio.sleep(FRAME_S)
        with contextlib.suppress(ConnectionError):
            while access.allows(request):
                slow = {"days": await asyncio.to_thread(page.figures.recent), "saved": page.saved_stamp(relay.status)}
                slow["events"] = await asyncio.to_thread(page.recent_events)
                for _ in range(SLOW_EVERY):
                    relay.watch()
                    points = relay.points_after(seen)
                    seen = points[-1][0] if points else seen
                    await response.write(f"data: {json.dumps(_frame(page, relay, points) | slow)}\n\n".encode())
                    slow = {}
                    await asyncio.sleep(FRAME_S)
            # With its last phone gone the page leaves the network, so this is the only chance to say why.
            await response.write(b"event: revoked\ndata: {}\n\n")
        return response

    return handle


def _frame(page: PageActions, relay: Relay, points: object) -> dict[str, Any]:
    status = relay.status
    told = asdict(condition(status, page.last_stop.known(status), page.trouble))
    one_slip_helps = status is not None and can_learn_from_one(len(status["signal_quality"]))
    return {
        "one_slip_helps": one_slip_helps,
        "status": status,
        "condition": told,
        "decision": relay.decision,
        "points": points,
        "job": page.jobs.state,
    }


def _file(path: Path) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        return web.FileResponse(path)

    return handle
