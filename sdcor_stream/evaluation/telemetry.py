"""A made-up fleet with a daily rhythm, and faults that only context reveals, for the demo."""

from typing import Any

import numpy as np

STEP_MS, DAY_STEPS = 300_000, 288
# Each kind of device, its temperature and power, and how much each rises by the afternoon.
_KINDS = {
    "freezer": (-18.0, 1.0, 600.0, 250.0),
    "fridge": (4.0, 1.0, 300.0, 150.0),
    "office": (20.0, 3.0, 200.0, 1800.0),
}
DEVICES = [f"{kind}-{number}" for kind in _KINDS for number in (1, 2, 3, 4)]
# The faults come back every so many days: the device, the day, the hour, and the hours it lasts.
CYCLE_DAYS = 12
_WARM, _AWAKE = "a freezer as warm as a fridge", "daytime power at 2 am"
_STUCK, _RACING = "a stuck thermometer", "a racing water meter"
FAULTS = {
    _WARM: ("freezer-2", 5, 10, 2),
    _AWAKE: ("office-3", 7, 2, 2),
    _STUCK: ("fridge-1", 9, 8, 6),
    _RACING: ("office-1", 11, 15, 1),
}


class Telemetry:
    """One reading from each device at each step. Step 0 is at a midnight."""

    def __init__(self, start_ms: int, seed: int = 0) -> None:
        self._start_ms, self._rng, self._step = start_ms, np.random.default_rng(seed), 0
        self._kinds = np.array([_KINDS[device.split("-")[0]] for device in DEVICES]).T
        self._water = self._rng.uniform(1e4, 9e4, len(DEVICES))
        self._temp = self._kinds[0]

    @classmethod
    def since_days_ago(cls, days: int, now: float) -> "Telemetry":
        """From the midnight so many days before the last."""
        day_ms = DAY_STEPS * STEP_MS
        return cls((int(now * 1000) // day_ms - days) * day_ms)

    def next_step(self) -> tuple[list[dict[str, Any]], list[str]]:
        """The records, and for each the name of its planted fault, or an empty string."""
        rng, count, hour = self._rng, len(DEVICES), self._step / DAY_STEPS * 24
        busy = (1 - np.cos((hour - 2) / 24 * 2 * np.pi)) / 2
        rest_temp, more_temp, rest_power, more_power = self._kinds
        temp = rest_temp + more_temp * busy + rng.normal(0, 0.25, count)
        power = rest_power + more_power * (busy + rng.normal(0, 0.04, count))
        flow, faults = rng.normal(3, 0.2, count), [""] * count
        for name, (device, day, start, hours) in FAULTS.items():
            if 0 <= hour % (24 * CYCLE_DAYS) - 24 * day - start < hours:
                place = DEVICES.index(device)
                faults[place] = name
                temp[place] += 22 * (name == _WARM)
                power[place] += 0.8 * more_power[place] * (name == _AWAKE)
                temp[place] = self._temp[place] if name == _STUCK else temp[place]
                flow[place] *= 3 if name == _RACING else 1
        self._water, self._temp = self._water + flow, temp
        time, self._step = self._start_ms + STEP_MS * self._step, self._step + 1
        rows = np.column_stack([temp, power, self._water]).round(2).tolist()
        records = [
            {"device": device, "ts": time, "temp": row[0], "power": row[1], "water_total": row[2]}
            for device, row in zip(DEVICES, rows, strict=True)
        ]
        return records, faults
