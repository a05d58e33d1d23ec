"""Lost answers, refusals, restarts and later servers."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from aca_client import (
    ApiError,
    BusyError,
    Client,
    InvalidRequestError,
    NotFoundError,
    UnreachableError,
    retries,
)
from tests.client.proxy import Answer, cut_short, lose_answer, pass_on, refuse


@pytest.fixture
def lossy(proxy):
    with Client(proxy.url) as client:
        yield client


@pytest.fixture
def pauses(monkeypatch):
    """The back-off's pauses, which pass on a clock of their own and so take no time."""
    taken = []

    class Clock:
        sleep = taken.append

        def monotonic():
            return sum(taken)

    monkeypatch.setattr(retries, "time", Clock)
    return taken


def test_a_fit_happens_once_though_every_first_answer_is_lost(lossy, proxy, client, frame, name):
    n_datasets = len(list(client.datasets.list()))
    proxy.faults += [lose_answer, cut_short, pass_on] * 4
    model = lossy.fit(frame, name=name)
    assert [each.id for each in client.models.list(name=name)] == [model.id]
    assert len(list(client.datasets.list())) == n_datasets + 1
    keys = [key for method, _, key in proxy.seen if method == "POST"]
    assert keys == [keys[0]] * 3 + [keys[3]] * 3
    assert keys[0] != keys[3]


def test_a_repeated_rollback_or_delete_moves_one_version_only(lossy, proxy, client, frame, name):
    for _ in range(3):
        client.fit(frame, name=name)
    proxy.faults += [lose_answer]
    assert lossy.models.rollback(name).version == client.models.get(name).version == 2
    proxy.faults += [pass_on, lose_answer]
    lossy.models.delete(name)
    assert [each.version for each in client.models.list(name=name)] == [3, 1]


def test_deleting_what_never_was_is_still_an_error(lossy, proxy, pauses):
    proxy.faults += [refuse(429)]
    with pytest.raises(NotFoundError):
        lossy.datasets.delete("absent")


def test_retry_after_is_obeyed_in_both_forms(lossy, proxy, pauses):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=45), usegmt=True)
    proxy.faults += [refuse(429, retry_after="7"), refuse(503, retry_after=soon)]
    proxy.faults += [refuse(502, retry_after="soon"), refuse(504)]
    assert list(lossy.models.list(name="absent")) == []
    assert len(pauses) == 4
    assert 7 <= pauses[0] < 8 < pauses[1] < 46


def test_a_retry_after_beyond_the_limit_is_not_waited_for(lossy, proxy, pauses):
    proxy.usual = refuse(429, retry_after="3600")
    with pytest.raises(BusyError):
        lossy.models.get("any")
    assert (len(proxy.seen), pauses) == (1, [])


def test_pauses_grow_and_end(lossy, proxy, pauses):
    proxy.usual = lambda _: None
    with pytest.raises(UnreachableError, match=proxy.url):
        lossy.models.get("any")
    assert sum(pauses) == pytest.approx(60)
    assert pauses[0] <= 0.1 and 2 <= max(pauses) <= 4


def test_a_refusal_for_good_is_not_repeated(lossy, proxy):
    with pytest.raises(InvalidRequestError):
        lossy.datasets.upload(b"")
    proxy.faults += [refuse(500)]
    with pytest.raises(ApiError, match="500 Internal Server Error"):
        lossy.models.get("any")
    assert len(proxy.seen) == 2


def test_an_address_that_never_answered_is_given_up_early(pauses):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://user:secret@127.0.0.1:{deaf.getsockname()[1]}"
        with Client(url) as client, pytest.raises(UnreachableError) as raised:
            client.models.get("any")
    assert sum(pauses) == pytest.approx(3)
    assert "secret" not in str(raised.value)


def test_another_servers_answer_is_not_taken_for_the_services(lossy, proxy):
    proxy.faults += [lambda _: Answer(200, {}, b"<html>"), refuse(404), refuse(302)]
    for _ in range(3):
        with pytest.raises(ApiError, match="Check the address") as raised:
            lossy.models.get("any")
        assert type(raised.value) is ApiError


def test_a_broken_download_is_repeated_or_leaves_the_old_file(proxy, model, tmp_path, pauses):
    file = tmp_path / "model.aca"
    file.write_text("old")
    file.chmod(0o600)
    proxy.faults += [cut_short, cut_short]
    with Client(proxy.url, retry_seconds=0) as client, pytest.raises(UnreachableError):
        client.models.export_file(model, file)
    assert (list(tmp_path.iterdir()), file.read_text()) == ([file], "old")
    with Client(proxy.url) as client:
        client.models.export_file(model, file)
        assert client.models.import_file(file).threshold == model.threshold
    assert file.stat().st_mode & 0o777 == 0o600


def test_fields_that_a_later_server_adds_are_kept(lossy, proxy, frame):
    def add_fields(forward):
        answer = forward()
        document = json.loads(answer.body, object_hook=lambda fields: fields | {"novel": 1})
        return replace(answer, body=json.dumps(document).encode())

    proxy.usual = add_fields
    scores = lossy.score(lossy.fit(frame), frame)
    assert scores.novel == scores.results[7].contributions[0].novel == 1
    assert scores.to_frame()["score"].idxmax() == frame.index[7]


def test_a_client_outlasts_a_restart(deploy, frame):
    deployment = deploy()
    api = deployment.api()
    with Client(api.url, retry_seconds=170) as client, ThreadPoolExecutor() as pool:
        dataset = client.datasets.upload(frame)
        api.process.kill()
        fitting = pool.submit(client.fit, dataset)
        deployment.api(port=api.base_url.port)
        assert fitting.result().components[0].row == 7
        assert len(list(client.jobs.list())) == 1
