"""Errors that a caller can cause and mend."""


class ACAError(ValueError):
    """The data or a parameter can't be used. The message says why, in a plain sentence."""


class RankError(ACAError):
    """More components were asked for than the data has dimensions. `rank` is how many it has."""

    def __init__(self, n_components: int, rank: int) -> None:
        super().__init__(n_components, rank)
        self.n_components = n_components
        self.rank = rank

    def __str__(self) -> str:
        return (
            f"n_components is {self.n_components}, but the data has rank {self.rank}: "
            f"ask for at most {self.rank}."
        )


class ModelFileError(ACAError):
    """A stored model is damaged, too large or of an unknown format."""
