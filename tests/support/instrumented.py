"""A web service that the OpenTelemetry SDK measures. Its argument is its port."""

import sys

import uvicorn
from fastapi import FastAPI, Response
from opentelemetry.exporter.prometheus import PrometheusMetricReader
from opentelemetry.sdk.metrics import MeterProvider
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

app = FastAPI(
    telemetry={
        "meter_provider": MeterProvider(metric_readers=[PrometheusMetricReader()]),
        "exclude": lambda scope: scope.get("path") == "/metrics",
    }
)


@app.get("/metrics")
def metrics():
    return Response(generate_latest(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@app.get("/answer/{status}")
def answer(status: int):
    return Response(status_code=status)


if __name__ == "__main__":
    uvicorn.run(app, port=int(sys.argv[1]), log_level="warning")
