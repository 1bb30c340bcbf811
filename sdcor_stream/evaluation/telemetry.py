"""A made-up fleet with a daily rhythm and planted faults, for the demo."""

from typing import Any, NamedTuple

import numpy as np

STEP_MS, DAY_STEPS = 300_000, 288
# Each kind of device, its temperature and power, and how much each rises by the afternoon.
_KINDS = {
    "freezer": (-18.0, 1.0, 600.0, 250.0),
    "fridge": (4.0, 1.0, 300.0, 150.0),
    "office": (20.0, 3.0, 200.0, 1800.0),
}
_SITES, _OF_EACH_KIND = ("north", "south", "west"), 6
# Each device, and its site.
DEVICES = {
    f"{kind}-{number + 1}": _SITES[number % len(_SITES)]
    for kind in _KINDS
    for number in range(_OF_EACH_KIND)
}
# After some quiet days the faults come in cycles, each time on the next devices.
_QUIET_DAYS, _CYCLE_DAYS = 3, 5
FIRST_DAYS = _QUIET_DAYS + _CYCLE_DAYS


class _Fault(NamedTuple):
    kind: str | None
    """None is every device of a site."""
    number: int
    day: int
    hour: int
    hours: int


_WORSE, _AWAKE = "a freezer that warms, and then stops", "daytime power at 2 am"
_STUCK, _RACING = "a stuck thermometer", "a racing water meter"
_SITE, _DEAD = "a site whose cooling fails", "a device that dies"
FAULTS = {
    _AWAKE: _Fault("office", 2, 2, 2, 2),
    _STUCK: _Fault("fridge", 0, 1, 8, 6),
    _RACING: _Fault("office", 0, 0, 15, 1),
    _SITE: _Fault(None, 2, 3, 11, 3),
    _DEAD: _Fault("fridge", 3, 4, 14, 12),
    _WORSE: _Fault("freezer", 1, 4, 18, 8),
}


class Telemetry:
    """One reading from each living device at each step. Step 0 is at a midnight."""

    def __init__(self, start_ms: int, seed: int = 0) -> None:
        self._start_ms, self._rng, self._step = start_ms, np.random.default_rng(seed), 0
        self._kinds = np.array([_KINDS[device.split("-")[0]] for device in DEVICES]).T
        self._water = self._rng.uniform(1e4, 9e4, len(DEVICES))
        self._temp = self._kinds[0]
        self.planted: dict[tuple[str, int], str] = {}
        """The fault at each device and time of the first cycle."""

    @classmethod
    def since_days_ago(cls, days: int, now: float) -> "Telemetry":
        """From the midnight so many days before the last."""
        day_ms = DAY_STEPS * STEP_MS
        return cls((int(now * 1000) // day_ms - days) * day_ms)

    def records(self, steps: int) -> list[dict[str, Any]]:
        """The records of the next steps."""
        return [record for _ in range(steps) for record in self._next_step()]

    def _next_step(self) -> list[dict[str, Any]]:
        rng, count, hour = self._rng, len(DEVICES), 24 * self._step / DAY_STEPS
        time, busy = self._start_ms + STEP_MS * self._step, np.sin((hour - 2) / 24 * np.pi) ** 2
        rest_temp, more_temp, rest_power, more_power = self._kinds
        temp = rest_temp + more_temp * busy + rng.normal(0, 0.25, count)
        power = rest_power + more_power * (busy + rng.normal(0, 0.04, count))
        flow, is_alive = rng.normal(3, 0.2, count), np.ones(count, bool)
        for name, place, hours in _faults_at(hour):
            if name == _WORSE:
                temp[place] += 2.5 + 20 / (1 + np.exp(3 * (4 - hours)))
                power[place] *= hours < 3
            temp[place] += 6 * (name == _SITE)
            temp[place] = self._temp[place] if name == _STUCK else temp[place]
            power[place] += 0.8 * more_power[place] * (name == _AWAKE)
            flow[place] *= 3 if name == _RACING else 1
            is_alive[place] &= name != _DEAD
            if hour < 24 * FIRST_DAYS:
                self.planted[list(DEVICES)[place], time] = name
        self._water, self._temp, self._step = self._water + flow, temp, self._step + 1
        rows = np.column_stack([temp, power, self._water]).round(2).tolist()
        return [
            {"site": site, "device": device, "ts": time, "temp": t, "power": p, "water_total": w}
            for (device, site), (t, p, w), sends in zip(
                DEVICES.items(), rows, is_alive, strict=True
            )
            if sends
        ]


def _faults_at(hour: float) -> list[tuple[str, int, float]]:
    """Each fault that is under way, its device's place, and the hours since it began."""
    found = []
    for name, fault in FAULTS.items():
        since_first = hour - 24 * (_QUIET_DAYS + fault.day) - fault.hour
        cycle, hours = divmod(since_first, 24 * _CYCLE_DAYS)
        if cycle >= 0 and hours < fault.hours:
            number = (fault.number + int(cycle)) % _OF_EACH_KIND
            struck = f"{fault.kind}-{number + 1}" if fault.kind else _SITES[number % len(_SITES)]
            found += [
                (name, at, hours) for at, each in enumerate(DEVICES.items()) if struck in each
            ]
    return found
