"""Made-up payments, which come at random."""

import json

import numpy as np

from tests.support.metrics import START


def event(second, country="DE", status="ok", **more):
    time = round(1000 * (START + second))
    return json.dumps({"time": time, "country": country, "status": status, **more}).encode()


def payments(minutes, stop=(0, 0), failing=(0, 0)):
    """Six a minute of each of two countries. FR stops, and DE fails, in the minutes given."""
    rng, events = np.random.default_rng(0), []
    for second in np.sort(rng.uniform(0, 60 * minutes, 12 * minutes)).tolist():
        country = "DE" if rng.random() < 0.5 else "FR"
        start, end = failing if country == "DE" else stop
        is_faulty = start <= second / 60 < end
        if not (is_faulty and country == "FR"):
            fails = rng.random() < (0.8 if is_faulty else 0.05)
            events.append(event(second, country, "failed" if fails else "ok"))
    return events
