"""Small tables that several test modules use."""

from dataclasses import fields

import numpy as np


def gaussian(n=500, d=5, seed=0):
    return np.random.default_rng(seed).standard_normal((n, d))


def chain(d, correlation=0.9):
    """A correlation matrix in which each variable follows its neighbours."""
    return correlation ** np.abs(np.arange(d)[:, None] - np.arange(d))


def correlated(n=2000, d=6, seed=0):
    return gaussian(n, d, seed) @ np.linalg.cholesky(chain(d)).T


def arrays_of(explanation):
    return {field.name: getattr(explanation, field.name) for field in fields(explanation)}


def assert_sound(explanation):
    """What must hold of every explanation, whatever the data."""
    for name, array in arrays_of(explanation).items():
        assert np.isfinite(array).all(), name
    assert (explanation.contributions >= 0).all()
    np.testing.assert_allclose(explanation.contributions.sum(axis=1), 1)
    np.testing.assert_allclose(np.linalg.norm(explanation.direction, axis=1), 1)
    np.testing.assert_allclose(explanation.summary().sum(), 1)
