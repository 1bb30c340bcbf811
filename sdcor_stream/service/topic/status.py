"""`status`: where things stand, from the state topic and the input's ends."""

import time
from datetime import UTC, datetime
from typing import Any

import msgspec

from sdcor_stream.results.tally import Tally
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.runner import ACTIVITY_SECONDS
from sdcor_stream.service.topic.state import State
from sdcor_stream.stored.entries import Epoch

_MISSED_ACTIVITIES = 6


def tally_of(state: State, epoch: Epoch) -> Tally:
    """An epoch's totals, or what is scored of it so far."""
    return epoch.tally or Tally.total([progress.tally for progress in state.progress.values()])


def read_status(state: State, names: Names) -> dict[str, Any]:
    """The facts that `status --json` prints."""
    activity, newest = state.activity, state.newest
    heard = max(activity.at if activity else 0, newest.closed_at if newest else 0)
    is_scoring = newest is not None and newest.tally is None
    number = newest.number + (not is_scoring) if newest else 1
    phase, progress = "waiting", 0.0
    if newest and is_scoring:
        phase, progress = "scoring", min(tally_of(state, newest).read / max(newest.records, 1), 1)
    elif activity and activity.epoch == number:
        phase, progress = activity.phase, activity.progress
    if time.time() - heard > _MISSED_ACTIVITIES * ACTIVITY_SECONDS:
        phase = "stopped"
    return {
        "input": names.input,
        "output": names.output,
        "epoch": number,
        "phase": phase,
        "progress": round(progress, 3),
        "last_heard": _iso(heard) if heard else None,
        "lag": state.lag(),
        "model": newest and _model(newest),
        "epochs": [
            _epoch(state.epochs[n], tally_of(state, state.epochs[n])) for n in sorted(state.epochs)
        ],
    }


def _model(epoch: Epoch) -> dict[str, Any]:
    return {
        "id": epoch.model,
        "epoch": epoch.number,
        "made_at": _iso(epoch.model_time),
        "features": epoch.features,
        "clusters": epoch.clusters,
        "threshold": epoch.threshold,
    }


def _epoch(epoch: Epoch, tally: Tally) -> dict[str, Any]:
    return {
        "epoch": epoch.number,
        "closed_at": _iso(epoch.closed_at),
        "closed_by": epoch.closed_by,
        "finished": epoch.tally is not None,
        "model": epoch.model,
        "records": epoch.records,
        "scored": tally.scored,
        "outliers": tally.outliers,
        "dead_letters": tally.dead_letters,
        "skipped": tally.skipped,
        "shift": msgspec.to_builtins(epoch.shift),
    }


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
