import pickle
import re
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sdcor_stream import SDCOR
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.detectors.plain import PlainDetector
from sdcor_stream.errors import UsageError
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.files.models import save_model

NEED_AN_ALARM = dict.fromkeys(
    ["check_outliers_train", "check_outliers_fit_predict"],
    "It demands an alarm on clean blobs, where SDCOR rightly raises none.",
)


@parametrize_with_checks(
    [SDCOR(), SDCOR(threshold=2.0)],
    expected_failed_checks=lambda detector: {} if detector.threshold else NEED_AN_ALARM,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.fixture
def frame():
    """Power is twice the load, but for row 7."""
    rng = np.random.default_rng(0)
    load = rng.normal(50, 5, 600)
    table = pd.DataFrame(
        {"power": 2 * load + rng.normal(0, 1, 600), "load": load, "hum": rng.normal(9, 1, 600)}
    )
    table.loc[7] = [160.0, 50.0, 9.0]
    return table


def test_parameters_and_defaults_are_those_of_the_method():
    expected = {field.name: field.default for field in fields(Parameters)}
    expected["random_state"] = expected.pop("seed")
    assert SDCOR().get_params() == expected


def test_importing_the_package_is_light():
    code = "import sys, sdcor_stream; print(sdcor_stream.__version__[0], 'numpy' in sys.modules)"
    digit, heavy = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert digit.isdigit()
    assert heavy == "False"


def test_in_a_pipeline_with_missing_values(frame):
    frame.loc[::20, "hum"] = np.nan
    pipeline = make_pipeline(StandardScaler(), SDCOR()).set_output(transform="pandas")
    assert np.flatnonzero(pipeline.fit_predict(frame) == -1).tolist() == [7]


def test_reasons_name_the_column_in_its_own_units(frame):
    [[reason]] = SDCOR().fit(frame).explain(frame.loc[[7]])
    assert reason == {
        "feature": "power",
        "value": 160,
        "expected": pytest.approx(100, abs=0.5),
        "share": pytest.approx(1, abs=0.01),
    }
    rows = frame.to_numpy()
    assert SDCOR().fit(rows).explain(rows[[7]])[0][0]["feature"] == "0"


def test_single_precision_scores_as_its_double(frame):
    single = frame.to_numpy(np.float32)
    double = single.astype(float)
    assert (
        SDCOR().fit(single).score_samples(single) == SDCOR().fit(double).score_samples(double)
    ).all()


def test_chunks_give_the_model_of_the_whole(frame):
    rows, buffer = frame.to_numpy(), np.empty((100, 3))

    def refilled():
        for part in np.split(rows, 6):
            buffer[:] = part
            yield buffer

    assert SDCOR().fit_chunks(refilled).model_.id == SDCOR().fit(rows).model_.id
    parts = [frame[:0], frame[:250], frame[250:]]
    assert SDCOR().fit_chunks(parts).model_.id == SDCOR().fit(frame).model_.id


def test_bad_sources_are_refused(frame):
    once = iter([frame])
    for source, message in [
        (once, "only once"),
        (lambda: once, "600 rows, then 0"),
        (frame, r"Use fit\(X\)"),
        ([], "no rows"),
        ([frame, frame[["load"]]], "feature names should match"),
    ]:
        with pytest.raises(ValueError, match=message):
            SDCOR().fit_chunks(source)


@pytest.mark.parametrize(
    "setting", [{"eps": 0}, {"tuner": "best"}, {"min_pts": 2.5}, {"threshold": "3"}]
)
def test_a_bad_setting_is_named(frame, setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must be"):
        SDCOR(**setting).fit(frame)


def test_a_loaded_model_matches_columns_by_name(frame, tmp_path):
    fitted = SDCOR().fit(frame)
    fitted.save(tmp_path / "model.json")
    loaded = SDCOR.load(str(tmp_path / "model.json"))
    shuffled = frame[["hum", "power", "load"]].assign(site="north")
    assert (loaded.decision_function(shuffled) == fitted.decision_function(frame)).all()
    with pytest.raises(UsageError, match="lacks the model's features 'hum'"):
        loaded.predict(frame[["power", "load"]])


def test_a_loaded_model_maps_an_array_whose_features_were_sorted_as_text(tmp_path):
    rows = np.random.default_rng(0).normal(np.arange(12) * 10, 1, (300, 12))
    order = [0, 1, 10, 2, 4, 5, 6, 7, 8, 9]
    fitted = SDCOR().fit(rows[:, order])
    features = Features([str(column) for column in order], {"3": "a counter", "11": "text"})
    save_model(PlainDetector(features, fitted.model_.model), tmp_path / "model.json")
    loaded, expected = SDCOR.load(tmp_path / "model.json"), fitted.score_samples(rows[:, order])
    named = pd.DataFrame(rows).rename(columns=str).iloc[:, ::-1]
    for table in (rows, pd.DataFrame(rows), named):
        assert (loaded.score_samples(table) == expected).all()
    with pytest.raises(ValueError, match="expecting 12 features"):
        loaded.predict(rows[:, order])


def test_a_pickle_holds_the_models_json_and_no_internal_class(frame):
    fitted = SDCOR().fit(frame)
    scores, pickled = fitted.score_samples(frame), pickle.dumps(fitted)
    assert re.findall(rb"sdcor_stream[a-z_.]*", pickled) == [b"sdcor_stream.estimator"]
    assert (pickle.loads(pickled).score_samples(frame) == scores).all()
    with pytest.raises(UsageError, match="newer format 9"):
        pickle.loads(pickled.replace(b'"format":1', b'"format":9'))


def test_nothing_is_saved_before_a_fit(tmp_path):
    with pytest.raises(NotFittedError):
        SDCOR().save(tmp_path / "model.json")
