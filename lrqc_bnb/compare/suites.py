"""Fixed sets of generated cases, each with the settings that it was made for."""

from collections.abc import Mapping
from dataclasses import dataclass

from lrqc_bnb.generator import generate
from lrqc_bnb.model import Network
from lrqc_bnb.settings import Settings


@dataclass(frozen=True)
class Suite:
    preset: str
    optima: Mapping[tuple[str, int, int], float]  # by family, buses and seed; no search reads them

    @property
    def settings(self) -> Settings:
        return getattr(Settings, self.preset)()

    def cases(self) -> list[Network]:
        return [generate(*instance) for instance in self.optima]


# Each cost is proven to the gap of the preset. docs/selection.md says how the cases were chosen.
_SELECTION = {
    ("scale_economies", 5, 0): 23164.818,
    ("scale_economies", 5, 1): 21097.46,
    ("scale_economies", 5, 2): 18764.092,
    ("scale_economies", 5, 3): 18184.997,
    ("scale_economies", 5, 4): 19977.591,
    ("scale_economies", 5, 5): 23940.617,
    ("valve_points", 5, 0): 23243.815,
    ("valve_points", 5, 1): 28692.692,
    ("valve_points", 5, 2): 22498.445,
    ("valve_points", 5, 3): 25041.31,
    ("valve_points", 5, 4): 29035.155,
    ("valve_points", 5, 5): 31107.126,
    ("feeder", 8, 0): 1979.0792,
    ("feeder", 8, 1): 2404.6342,
    ("feeder", 8, 2): 2315.1034,
    ("feeder", 8, 3): 2318.2206,
    ("scale_economies", 9, 0): 26478.261,
    ("scale_economies", 9, 1): 25471.616,
    ("scale_economies", 9, 2): 19497.476,
    ("scale_economies", 9, 3): 22255.303,
    ("valve_points", 9, 0): 33303.033,
    ("scale_economies", 14, 0): 23968.403,
    ("scale_economies", 14, 1): 22189.266,
    ("scale_economies", 14, 2): 20945.539,
    ("valve_points", 14, 0): 32756.269,
    ("feeder", 14, 0): 2943.41,
    ("feeder", 14, 1): 2251.6338,
    ("scale_economies", 30, 0): 23382.432,
    ("feeder", 33, 1): 1930.7726,
    ("feeder", 60, 0): 2386.7987,
}
_CONTROLS = {
    ("regulators", 18, 2): 354.96759,
    ("regulators", 18, 3): 313.5083,
    ("regulators", 18, 5): 375.33841,
    ("regulators", 18, 6): 370.22694,
    ("regulators", 20, 1): 391.26994,
    ("regulators", 20, 2): 366.14215,
    ("regulators", 20, 3): 382.73252,
    ("regulators", 20, 4): 359.75373,
    ("capacitors", 22, 1): 409.29046,
    ("capacitors", 22, 3): 440.38553,
    ("capacitors", 22, 4): 379.12849,
    ("capacitors", 22, 5): 378.6138,
    ("capacitors", 24, 1): 447.07321,
    ("capacitors", 24, 4): 415.30956,
    ("capacitors", 24, 5): 443.38121,
    ("capacitors", 24, 8): 511.72928,
}
SUITES = {"selection": Suite("selection", _SELECTION), "controls": Suite("selection", _CONTROLS)}
