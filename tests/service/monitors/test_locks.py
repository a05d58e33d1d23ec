"""Calls that change one monitor at once, on PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.support.processes import wait_until
from tests.support.streams import Fleet, Watched

FLEET = Fleet("a", {"a": [(250, 400)]})


@pytest.fixture
def alerting(deploy, postgresql):
    """A monitor with an open incident, and a connection to its database."""
    url = postgresql.new_database()
    monitor = Watched.create(deploy(database_url=url).api(), "shop")
    monitor.push(FLEET.csv(0, 260))
    with psycopg.connect(url) as connection:
        yield monitor, connection


def wait_for_blocked(connection, count):
    waiting = "SELECT count(DISTINCT pid) FROM pg_locks WHERE NOT granted"
    wait_until(lambda: connection.execute(waiting).fetchone()[0] >= count, "calls to wait")


@pytest.mark.parametrize("verdict", ["real", "false_alarm", "new_normal"])
def test_feedback_and_a_push_take_turns(alerting, verdict):
    """Holding the incident stops the feedback halfway, with all the locks that it takes first."""
    monitor, connection = alerting
    (incident,) = monitor.incidents()
    with ThreadPoolExecutor(2) as pool:
        connection.execute("SELECT 1 FROM incidents FOR UPDATE")
        told = pool.submit(monitor.feedback, incident, verdict)
        wait_for_blocked(connection, 1)
        pushed = pool.submit(monitor.push, FLEET.csv(260, 261))
        wait_for_blocked(connection, 2)
        connection.rollback()
        assert (told.result()["verdict"], pushed.result()["n_stored"]) == (verdict, 1)


def test_a_deadlock_is_not_taken_for_an_outage(alerting):
    monitor, connection = alerting
    # The one that looks first is undone, and the service's first look must find the cycle.
    database = connection.info.dbname
    connection.execute("SET deadlock_timeout = '1min'")
    connection.execute(f"ALTER DATABASE {database} SET deadlock_timeout = '3s'")
    connection.commit()
    others = "FROM pg_stat_activity WHERE datname = %s AND pid <> pg_backend_pid()"
    connection.execute(f"SELECT pg_terminate_backend(pid, 5000) {others}", [database])
    with ThreadPoolExecutor(1) as pool:
        connection.execute("SELECT 1 FROM entities FOR UPDATE")
        pushed = pool.submit(monitor.push, FLEET.csv(260, 261), 429)
        wait_for_blocked(connection, 1)
        connection.execute("SELECT 1 FROM monitors FOR UPDATE")
        assert "Try again" in pushed.result()
    connection.rollback()
    assert monitor.push(FLEET.csv(260, 261))["n_stored"] == 1
