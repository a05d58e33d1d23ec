"""Estimators that each release pickled, with what they answered then. The files never change."""

import copy
import gzip
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from aca_engine import ACA, PlainACA
from tests.support.tables import normal_rows

FROZEN = sorted((Path(__file__).parent / "pickles").iterdir())


@pytest.mark.parametrize("file", FROZEN, ids=lambda file: file.name)
def test_a_pickle_of_each_release_answers_as_it_did(file):
    then = pickle.loads(gzip.decompress(file.read_bytes()))
    rows = then["rows"]
    for loaded, depths, projections in then["fitted"]:
        for model in (loaded, pickle.loads(pickle.dumps(loaded))):
            np.testing.assert_allclose(model.score_samples(rows), depths, rtol=1e-4)
            np.testing.assert_allclose(model.transform(rows), projections, rtol=1e-4)
            assert len(model.explain(rows, precise=True).score) == len(rows)
            assert len(model.regimes_) == model.n_regimes_
    assert clone(then["unfitted"]).get_params() == ACA(3, false_alarm_rate=0.05).get_params()


@pytest.mark.parametrize("file", FROZEN, ids=lambda file: file.name)
@pytest.mark.slow
def test_a_pickle_opens_with_no_import_before_it(file):
    code = "import gzip, pickle, sys; print(pickle.load(gzip.open(sys.argv[1]))['unfitted'])"
    done = subprocess.run([sys.executable, "-c", code, file], capture_output=True, text=True)
    assert done.stdout.startswith("ACA("), done.stderr


@pytest.mark.parametrize("kind", [ACA, PlainACA])
def test_a_new_pickle_names_only_the_estimator_and_keeps_what_was_set(kind):
    rows = np.column_stack([normal_rows(), np.ones(len(normal_rows()))])
    model = kind(n_jobs=1).fit(rows)
    model.threshold_, model.owner = 2.0, "ops"
    model.set_params(n_components=3, missing="impute")

    data = pickle.dumps(model)

    words = {word for _, word, _ in pickletools.genops(data) if isinstance(word, str)}
    assert {word for word in words if word.startswith("aca_engine")} == {kind.__module__}
    rows[0, 0] = np.nan
    for again in (pickle.loads(data), copy.deepcopy(model)):
        assert (again.get_params(), again.owner) == (model.get_params(), "ops")
        assert again.to_bytes() == model.to_bytes() and again.notices_ == model.notices_ != []
        assert (again.predict(rows) == model.predict(rows)).all()


def test_a_pickled_stream_keeps_its_incidents_its_verdict_and_its_new_level():
    file = Path(__file__).parent / "stream-release-2.pickle.gz"
    then = pickle.loads(gzip.decompress(file.read_bytes()))
    for stream in (pickle.loads(pickle.dumps(then["stream"])), then["stream"]):
        incidents = [(str(x.start), x.ending, x.explanation) for x in stream.incidents_]
        assert incidents == then["incidents"]
        result = stream.update(then["rows"], then["times"])
        # The open one goes on without a page, and the spike that was dismissed comes back.
        assert result.alerting[:20].all() and not result.alerting[30:].any()
        assert not result.paged.any() and stream.incidents_[-1].ending == "recovered"
