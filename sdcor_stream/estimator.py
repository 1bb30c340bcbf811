"""The method as a scikit-learn outlier detector."""

from collections.abc import Callable, Iterable, Iterator
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.core.chunks import fit_chunks
from sdcor_stream.core.parameters import Parameters, Tuner
from sdcor_stream.detectors.plain import PlainDetector
from sdcor_stream.errors import UsageError
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.files.models import load_model, save_model
from sdcor_stream.stored.first_pickles import migrated
from sdcor_stream.stored.model_file import decode_model, encode_model

# NaN is a missing value and infinity an extreme one. Float32 is widened a slice at a time.
_ACCEPTED = {"dtype": (np.float64, np.float32), "ensure_all_finite": False}


class SDCOR(OutlierMixin, BaseEstimator):  # type: ignore[misc]
    """Scores each row by its Mahalanobis distance to the nearest dense cluster.

    The parameters are those of `sdcor_stream.core.parameters.Parameters`, with `random_state` for
    its seed. None needs setting. `X` has shape (rows, features), with NaN for a missing value.

    Once fitted, `offset_` is the negated alarm threshold, and `model_` the model with the names
    of its features.
    """

    def __init__(
        self,
        *,
        threshold: float | None = None,
        min_cluster_share: float | None = None,
        sampling_rate: float | None = None,
        eps: float | None = None,
        min_pts: int | None = None,
        tuner: Tuner = Parameters.tuner,
        membership_threshold: float | None = None,
        pruning_threshold: float | None = None,
        variance_share: float = Parameters.variance_share,
        random_state: int | np.random.RandomState | None = Parameters.seed,
    ) -> None:
        self.threshold = threshold
        self.min_cluster_share = min_cluster_share
        self.sampling_rate = sampling_rate
        self.eps = eps
        self.min_pts = min_pts
        self.tuner = tuner
        self.membership_threshold = membership_threshold
        self.pruning_threshold = pruning_threshold
        self.variance_share = variance_share
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Fit rows that are in memory. `y` is ignored."""
        rows = validate_data(self, X, **_ACCEPTED)
        return self._fit(lambda: [rows])

    def fit_chunks(self, source: Callable[[], Iterable[Any]] | Iterable[Any]) -> Self:
        """Fit arrays or DataFrames, holding one at a time.

        `source` is read twice: give a list or the like, or a function that starts a new read.
        """
        if hasattr(source, "shape"):
            raise UsageError("The source is one table, not chunks of one. Use fit(X) for it.")
        if isinstance(source, Iterator):
            raise UsageError(
                "The source is an iterator, which can be read only once, and fitting reads twice. "
                "Give a function that makes it: fit_chunks(lambda: make_chunks())."
            )
        first = True

        def read() -> Iterator[Floats]:
            nonlocal first
            for chunk in source() if callable(source) else source:
                if len(chunk):
                    # A copy, as a reader may refill its buffer while these rows wait in a chunk.
                    yield validate_data(self, chunk, reset=first, copy=True, **_ACCEPTED)
                    first = False

        return self._fit(read)

    def score_samples(self, X: Any) -> Floats:
        """The negated score of each row: the lower, the stranger."""
        rows = self._features_of(X)
        _, scores = self.model_.model.score(rows)
        return np.negative(scores, out=scores)

    def decision_function(self, X: Any) -> Floats:
        """The threshold less each row's score: negative for an outlier."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Ints:
        """-1 for each outlier, 1 for each other row."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def explain(self, X: Any) -> list[list[dict[str, Any]]]:
        """Each row's reasons, the weightiest first: `feature`, `value`, `expected` and `share`."""
        if getattr(X, "shape", None) and not X.shape[0]:
            return []
        rows = self._features_of(X)
        reasons: list[list[dict[str, Any]]] = msgspec.to_builtins(self.model_.reasons(rows))
        return reasons

    def save(self, path: str | Path) -> None:
        """Write the model as the JSON file that `--model` reads."""
        check_is_fitted(self, "model_")
        save_model(self.model_, Path(path))

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """A fitted detector from a model file, whether Python or the command line wrote it."""
        loaded, found = cls(), load_model(Path(path))
        if not found.model or found.categories or found.features.missing:
            raise UsageError(
                f"The model {path} has groups, times, categories or --missing values, which an "
                "estimator does not know. Use sdcor_stream.score_frame(frame, model=...) for it."
            )
        detector, names = PlainDetector(found.features, found.model), found.features.names
        if all(name.isdecimal() and name == str(int(name)) for name in names):
            # A file has its features sorted as text, and may leave some of an array's out.
            width = 1 + max(int(n) for n in [*names, *detector.features.left_out] if n.isdecimal())
            loaded.n_features_in_ = width
            return loaded._adopt(detector, [int(name) for name in names])
        loaded.n_features_in_, loaded.feature_names_in_ = len(names), np.array(names, object)
        return loaded._adopt(detector)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the model's versioned JSON, so that it outlives our internal classes."""
        state = dict(super().__getstate__())
        if "model_" in state:
            state["model_"] = encode_model(state["model_"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(held := state.get("model_"), bytes):
            state = state | {"model_": decode_model(held, "The pickled estimator")}
        elif held is not None:
            state = state | {"model_": migrated(held)}
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _fit(self, read: Callable[[], Iterable[Floats]]) -> Self:
        settings = self.get_params()
        seed = settings.pop("random_state")
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31)
        model = fit_chunks(read, Parameters(seed=int(seed), **settings)).model
        names = getattr(self, "feature_names_in_", range(self.n_features_in_))
        return self._adopt(PlainDetector(Features([str(name) for name in names]), model))

    def _adopt(self, detector: PlainDetector, positions: list[int] | None = None) -> Self:
        self.model_, self.offset_ = detector, -detector.model.threshold
        self._positions = None if positions == list(range(self.n_features_in_)) else positions
        return self

    def _features_of(self, X: Any) -> Floats:
        """The model's features in its own order: from a DataFrame by name, else by position."""
        check_is_fitted(self, "model_")
        names, columns = self.model_.features.names, set(getattr(X, "columns", ()))
        rows: Floats
        if columns.issuperset(names):
            rows = check_array(X[names], **_ACCEPTED)
            return rows
        if hasattr(self, "feature_names_in_") and any(isinstance(c, str) for c in columns):
            absent = ", ".join(repr(name) for name in names if name not in columns)
            raise UsageError(f"X lacks the model's features {absent}. Add them, as NaN if unknown.")
        rows = validate_data(self, X, reset=False, **_ACCEPTED)
        return rows if self._positions is None else rows[:, self._positions]
