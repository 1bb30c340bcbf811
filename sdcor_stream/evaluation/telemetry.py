"""Made-up machine telemetry with planted faults, for the demo."""

from typing import Any

import numpy as np

# Each running mode's share, speed and load.
_MODES = ((0.2, 600, 0.15), (0.5, 1480, 0.55), (0.3, 2900, 0.85))
_FAULT_SHARE = 0.005
# Each fault's feature, and how far it is pushed. Most stay within the feature's overall range.
_FAULTS = {
    "overheating": ("temp", 13.0),
    "worn bearing": ("vibration", 1.3),
    "oil leak": ("pressure", -0.9),
    "stalling": ("current", 4.5),
}


def telemetry(
    count: int, first_id: int, now_ms: int, seed: int
) -> tuple[list[dict[str, Any]], list[str]]:
    """Records, and for each the name of its planted fault, or an empty string."""
    rng = np.random.default_rng(seed)
    shares, speeds, loads = np.array(_MODES).T
    mode = rng.choice(len(_MODES), count, p=shares)
    rpm, load = rng.normal(speeds[mode], 25), rng.normal(loads[mode], 0.04)
    readings = {
        "rpm": rpm,
        "temp": rng.normal(35 + 45 * load + rpm / 400, 1.2),
        "current": rng.normal(2 + 22 * load, 0.4),
        "vibration": rng.normal(0.6 + rpm / 1500, 0.12),
        "pressure": rng.normal(2 + rpm / 1200, 0.08),
    }
    faults = np.where(rng.random(count) < _FAULT_SHARE, rng.choice(list(_FAULTS), count), "")
    for name, (feature, push) in _FAULTS.items():
        readings[feature] += (faults == name) * push * rng.uniform(0.8, 1.6, count)
    rows = np.column_stack(list(readings.values())).round(2).tolist()
    records = [
        {
            "id": first_id + index,
            "ts": now_ms - count + index,
            "machine": f"m-{index % 12:02}",
            "motor": {"rpm": speed, "temp": temp, "current": current},
            "vibration": vibration,
            "oil_pressure": pressure,
        }
        for index, (speed, temp, current, vibration, pressure) in enumerate(rows)
    ]
    return records, faults.tolist()
