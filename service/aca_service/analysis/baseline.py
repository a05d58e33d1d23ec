"""Whether a model's training rows are a fair baseline for the rows that it scored.

It imports nothing, so that `aca score` starts quickly.
"""

# Fewer rows may well have been sent because they are all one incident.
_FEWEST_ROWS = 20
MISMATCH_NOTE = (
    "When most rows are flagged, they differ from the model’s training rows as a whole. Unless "
    "all of this time was one incident, normal has changed, or the rows come from another source "
    "or have other units: fit a model on rows like these."
)


def is_mismatch(n_anomalies: int, n_rows: int) -> bool:
    return n_rows >= _FEWEST_ROWS and 2 * n_anomalies > n_rows


def mismatch_title(n_anomalies: int, n_rows: int) -> str:
    return f"The baseline doesn’t match these rows: {n_anomalies:,} of {n_rows:,} are flagged."
