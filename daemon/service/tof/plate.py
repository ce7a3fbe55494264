"""Which spot comes next: those that were commanded, then those of the plan."""

from collections import deque

from peakwire.daemon.offline.tof.spots import UNLABELLED
from peakwire.processing.tof.settings import PlanStep, SpotSettings, TofSettings


def _spots_of(step: PlanStep) -> list[SpotSettings]:
    return [SpotSettings(**step.model_dump(include=set(SpotSettings.model_fields)))] * step.spots


class Plate:
    def __init__(self, settings: TofSettings) -> None:
        self._plan = [spot for step in settings.plan for spot in _spots_of(step)]
        self._repeat = settings.repeat_plan
        self._planned = deque(self._plan)
        self._commanded: deque[SpotSettings] = deque()

    @property
    def labels_to_come(self) -> frozenset[str]:
        return frozenset(spot.label for spot in self._commanded + self._planned)

    def command(self, step: PlanStep) -> None:
        self._commanded = deque(_spots_of(step))

    def start_again(self) -> bool:
        """Begin a new plate if the plan repeats and has run out."""
        if self._commanded or self._planned or not (self._repeat and self._plan):
            return False
        self._planned.extend(self._plan)
        return True

    def next_spot(self) -> SpotSettings:
        waiting = self._commanded or self._planned
        return waiting.popleft() if waiting else SpotSettings(label=UNLABELLED)
