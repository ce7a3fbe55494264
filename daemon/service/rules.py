"""Events for a fraction collector or a robot, from conditions on the live slices."""

from collections.abc import Sequence

import numpy as np

from peakwire.config.rules import Rule
from peakwire.daemon.mqtt.messages import RuleMessage
from peakwire.processing.results import Slices
from peakwire.processing.signals import BoolArray

# Slice times are sums of floats: 5 s of slices must count as 5 s.
_TIME_TOLERANCE_S = 1e-6


class RuleMonitor:
    """Follows one run. `delay_s` is how long after the last detector a slice arrives here."""

    def __init__(self, rules: Sequence[Rule], run_id: str, delay_s: float) -> None:
        self._states = [_RuleState(rule) for rule in rules]
        self._run_id = run_id
        self._delay_s = delay_s
        self._newest_s = 0.0
        self._count = 0
        self._prompt_fields: set[str] = set()

    def push(self, slices: Slices) -> list[RuleMessage]:
        self._prompt_fields |= slices.keys()
        return self._follow([state for state in self._states if not state.is_late], slices)

    def push_late(self, slices: Slices) -> list[RuleMessage]:
        """The same slices with the late streams in them, for the rules that need those."""
        for state in self._states:
            needs = {*state.rule.when, *["purity_angle_deg"] * state.rule.no_impurity}
            state.is_late |= not needs <= self._prompt_fields and not state.holds
        return self._follow([state for state in self._states if state.is_late], slices)

    def _follow(self, states: list["_RuleState"], slices: Slices) -> list[RuleMessage]:
        if not self._states or not len(slices.get("time_s", ())):
            return []
        verdicts = [_meets(state.rule, slices) for state in states]
        events = []
        for row, time_s in enumerate(slices["time_s"].tolist()):
            self._newest_s = max(self._newest_s, time_s)
            for state, met in zip(states, verdicts, strict=True):
                if state.step(time_s, bool(met[row])):
                    events.append(self._event(state))
        return events

    def close(self) -> list[RuleMessage]:
        """End the rules that still hold, so that no valve stays open after the run."""
        holding = [state for state in self._states if state.holds]
        for state in holding:
            state.release(self._newest_s)
        return [self._event(state) for state in holding]

    def _event(self, state: "_RuleState") -> RuleMessage:
        self._count += 1
        return RuleMessage(
            id=f"{self._run_id}-rule-{self._count}",
            run_id=self._run_id,
            rule=state.rule.name,
            event="began" if state.holds else "ceased",
            time_s=state.changed_s,
            delay_s=round(self._delay_s + self._newest_s - state.changed_s, 6),
        )


class _RuleState:
    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.holds = self.is_late = False
        self.changed_s = 0.0
        self._met = False

    def step(self, time_s: float, met: bool) -> bool:
        """Take one slice, and tell whether the rule began or ceased with it."""
        if met != self._met:
            self._met, self.changed_s = met, time_s
        wait_s = self.rule.for_s if met else self.rule.release_s
        if met == self.holds or time_s - self.changed_s < wait_s - _TIME_TOLERANCE_S:
            return False
        self.holds = met
        return True

    def release(self, time_s: float) -> None:
        if self._met:
            self._met, self.changed_s = False, time_s
        self.holds = False


def _meets(rule: Rule, slices: Slices) -> BoolArray:
    """Comparisons with NaN are false, so a missing value meets no condition."""
    missing = np.full(len(slices["time_s"]), np.nan)
    met = np.ones(len(missing), dtype=bool)
    for field, allowed in rule.when.items():
        values = slices.get(field, missing)
        if allowed.min is not None:
            met &= values >= allowed.min
        if allowed.max is not None:
            met &= values <= allowed.max
    if rule.no_impurity:
        angle_deg = slices.get("purity_angle_deg", missing)
        met &= angle_deg <= slices.get("purity_threshold_deg", missing)
    return met
