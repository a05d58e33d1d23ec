"""The real service with one more route: IsolationForest, as a yardstick behind the same server."""

import sys

import numpy as np
import orjson
from fastapi import Request, Response
from sklearn.ensemble import IsolationForest

from aca_service.server import build_app, serve
from aca_service.settings import Settings

HOST = "127.0.0.1"


def main(port: int, history_file: str) -> None:
    forest = IsolationForest(random_state=0).fit(np.load(history_file))
    app = build_app(Settings(), HOST)

    @app.post("/forest")
    async def score_with_forest(request: Request) -> Response:
        rows = np.array(orjson.loads(await request.body())["rows"])
        return Response(orjson.dumps(forest.score_samples(rows).tolist()))

    serve(app, HOST, port)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
