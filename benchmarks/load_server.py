"""The servers under load: the service with IsolationForest as one more route, or a bare app."""

import sys

import numpy as np
import orjson
import uvicorn
from fastapi import FastAPI, Request, Response
from sklearn.ensemble import IsolationForest

from aca_service.app import create_app
from aca_service.backend import Backend
from aca_service.server import serve
from aca_service.settings import Settings

HOST = "127.0.0.1"


def serve_with_forest(port: int, history_file: str) -> None:
    forest = IsolationForest(random_state=0).fit(np.load(history_file))

    async def score_with_forest(request: Request) -> Response:
        rows = np.array(orjson.loads(await request.body())["rows"])
        return Response(orjson.dumps(forest.score_samples(rows).tolist()))

    def make_app(backend: Backend, url: str) -> FastAPI:
        app = create_app(backend, url)
        app.post("/forest")(score_with_forest)
        return app

    serve(Settings(), HOST, port, make_app)


def serve_bare_app(port: int) -> None:
    app = FastAPI()

    @app.get("/healthz")
    async def do_nothing() -> Response:
        return Response()

    uvicorn.run(app, host=HOST, port=port, access_log=False, server_header=False)


if __name__ == "__main__":
    if len(sys.argv) > 2:
        serve_with_forest(int(sys.argv[1]), sys.argv[2])
    else:
        serve_bare_app(int(sys.argv[1]))
