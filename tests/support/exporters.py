"""Debian's exporters and an instrumented service, and a Prometheus that scrapes them."""

import os
import sys
from pathlib import Path

from tests.support.processes import Process, free_port, is_listening, require
from tests.support.prometheus import Prometheus


class Exporter:
    """`command` gives the command line for an address."""

    def __init__(self, folder, command, **environment):
        port = free_port()
        self.address = f"127.0.0.1:{port}"
        log_path = folder / f"exporter-{port}.log"
        self._process = Process(command(self.address), log_path, env=os.environ | environment)
        self._process.wait_until(lambda: is_listening(port), "the exporter")

    def stop(self):
        self._process.kill()


def _debian(name, *flags):
    program = require(f"prometheus-{name}-exporter")
    return lambda address: [program, f"--web.listen-address={address}", *flags]


def node_exporter(folder, *flags):
    return Exporter(folder, _debian("node", *flags))


def postgres_exporter(folder, postgresql):
    source = f"{postgresql.url()}?sslmode=disable"
    return Exporter(folder, _debian("postgres"), DATA_SOURCE_NAME=source)


def redis_exporter(folder, redis):
    return Exporter(folder, _debian("redis", f"--redis.addr={redis.url}"))


def instrumented_service(folder):
    script = Path(__file__).with_name("instrumented.py")
    return Exporter(folder, lambda address: [sys.executable, "-P", script, address.split(":")[1]])


def scraping(folder, jobs, seconds=1, **labels):
    """`jobs` maps a job's name to its exporter. Every target gets the labels."""
    configs = [
        {"job_name": job, "static_configs": [{"targets": [each.address], "labels": labels}]}
        for job, each in jobs.items()
    ]
    config = {"global": {"scrape_interval": f"{seconds}s"}, "scrape_configs": configs}
    return Prometheus(folder, config)
