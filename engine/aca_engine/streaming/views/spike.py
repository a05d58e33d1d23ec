"""One variable is far from its expected value now: asymmetric outlyingness along the axes."""

from dataclasses import dataclass
from typing import ClassVar, Self

from aca_engine.arrays import Floats
from aca_engine.model.archive import Declared
from aca_engine.streaming.kernels.rows import outlyingness
from aca_engine.streaming.threshold import SIDES, Calibration
from aca_engine.streaming.views.view import Rows, View


@dataclass(frozen=True)
class Spike(View):
    scales: Floats

    ARRAYS: ClassVar = {"scales": Declared((3, "d"))}

    @classmethod
    def learn(cls, rows: Rows, calibration: Calibration) -> Self:
        scales = calibration.scales(rows.harmless_drawn_in(), least_noise=1.0)
        scales[1:] = scales[1:].clip(min=rows.band - SIDES * scales[0])
        return cls(scales)

    def scores(self, rows: Rows) -> Floats:
        return outlyingness(rows.departures, self.scales)
