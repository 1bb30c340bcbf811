"""Spaces around a group's name do not count, also where an earlier release stored them."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from sdcor_stream import score_frame
from sdcor_stream.features import context
from sdcor_stream.features.context import KEY, Context, trimmed_name
from sdcor_stream.files.models import load_model
from sdcor_stream.legacy.series import Tails
from sdcor_stream.legacy.series_reader import PartitionTails
from sdcor_stream.stored.history_entries import StoredHistory
from sdcor_stream.stored.model_file import encode_model
from sdcor_stream.stored.tails_entries import StoredTails, changed_tails
from tests.support.epochs import Epochs
from tests.support.fleets import fleet

BY_DEVICE, BY_KEY = Context(group_by=("device",)), Context(group_by=(KEY,))
PADDED = {"d0": "d0", "d1": "d1  ", "d2": " d2", "d3": "d3\xa0"}


def untrimmed():
    """As a release that kept the spaces."""
    return patch.multiple(context, _BLANKS="", _SPACES="")


def padded(frame):
    return frame.assign(device=frame.device.map(PADDED))


def test_a_fault_under_a_padded_name_is_judged_by_its_group():
    epochs = Epochs(BY_DEVICE)
    epochs.learn(fleet(4, 200))
    fault = padded(fleet(4, 20, first=200)).assign(temp=lambda frame: 1.5 * frame.temp)
    assert (epochs.run(fault) > 1).all()
    assert len(epochs.fleet.baselines) == 4


@pytest.mark.parametrize("key", [b"a b", b" a b ", "a b\xa0".encode(), "\ufeffa b".encode()])
def test_a_key_is_trimmed_as_text(key):
    with untrimmed():
        stored = BY_KEY.name_of((key,))
    assert BY_KEY.name_of((key,)) == trimmed_name(stored) == '{":key":"a b"}'


@pytest.mark.parametrize("key", [b"A\n", b"\x00\x00\x00 ", b"0x41", b"0xzz"])
def test_a_key_that_is_not_padded_text_keeps_its_name(key):
    with untrimmed():
        stored = BY_KEY.name_of((key,))
    assert BY_KEY.name_of((key,)) == trimmed_name(stored) == stored


def test_a_model_with_padded_names_scores_as_it_did(tmp_path):
    frame, path = padded(fleet(4, 100)), tmp_path / "model.json"
    frame["mode"] = np.where(frame.index % 50 < 4, "test ", "run")
    with untrimmed():
        before = score_frame(frame, group_by="device", categories="mode", save_model=path)
    assert b"d1  " in encode_model(load_model(path))
    pd.testing.assert_frame_equal(score_frame(frame, model=path), before)


def test_a_history_with_padded_names_goes_on_under_the_trimmed_ones():
    epochs, stored = Epochs(BY_DEVICE), StoredHistory()
    with untrimmed():
        epochs.remember(pd.concat([padded(fleet(4, 100)), fleet([1], 5)]))
    topic = {key: encode() for key, encode in StoredHistory().changes(epochs.history, []).items()}
    history = stored.load(topic.items(), "The topic")
    sizes = {BY_DEVICE.name_of((name,)): 100 for name in PADDED}
    assert {name: len(group) for name, group in history.groups.items()} == sizes
    changes = {key: encode and encode() for key, encode in stored.changes(history, topic).items()}
    reopened = StoredHistory().load((topic | changes).items(), "The topic")
    assert {name: len(group) for name, group in reopened.groups.items()} == sizes


def test_a_tail_with_a_padded_name_is_found():
    name = '{"device":"d1 "}'
    tails = PartitionTails(("temp",), Tails.blank(2, 1), {name: 1}, {name})
    assert list(StoredTails("It", changed_tails(0, tails)).load(0).rows) == ['{"device":"d1"}']
