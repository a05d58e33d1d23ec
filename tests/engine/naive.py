"""Slow, obvious versions of the definitions. Nothing here imports the engine."""

import numpy as np


def median(values):
    ordered = sorted(values)
    if not ordered:
        return 0.0
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def scales(values, depth="projection"):
    """The median, and the scales below and above it."""
    middle = median(values)
    deviations = [value - middle for value in values]
    if depth == "asymmetric":
        below = median([-each for each in deviations if each < 0])
        return middle, below, median([each for each in deviations if each > 0])
    if depth == "tail":
        scale = (sum(each**4 for each in deviations) / len(deviations)) ** 0.25
    else:
        scale = median([abs(each) for each in deviations])
    return middle, scale, scale


def outlyingness(rows, direction, table, depth="projection"):
    """Each row's outlyingness along one direction, on whichever side it lies."""
    middle, below, above = scales((table @ direction).tolist(), depth)
    gaps = rows @ direction - middle
    return np.where(gaps > 0, gaps / above, -gaps / below)


def greatest_on_circle(rows, table, plane, depth="projection", steps=720):
    """The greatest outlyingness of any row, over a grid of directions in a (2, d) plane."""
    angles = np.linspace(0, np.pi, steps, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ plane
    return max(outlyingness(rows, direction, table, depth).max() for direction in directions)


def conditional_mean(row, unknown, mean, covariance):
    """The mean of a normal vector's unknown cells, given the others."""
    known = ~unknown
    weights = np.linalg.solve(covariance[np.ix_(known, known)], row[known] - mean[known])
    return mean[unknown] + covariance[np.ix_(unknown, known)] @ weights
