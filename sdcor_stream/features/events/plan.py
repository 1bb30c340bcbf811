"""What is counted and measured in each window, and the names of the features that come of it."""

from dataclasses import dataclass

COUNT, SHARE, OVERDUE, OTHER = "count", "share", "overdue", "(other)"
QUANTILE, _QUANTILE_NAME = 0.95, "p95"


@dataclass(frozen=True)
class WindowPlan:
    """For some fields, the values that are counted each by itself; and the measures."""

    values: dict[str, list[str]]
    measures: list[str]

    @property
    def counted(self) -> list[str]:
        """Each value as `field=value`. A field's last stands for all its other values."""
        return [f"{name}={v}" for name, values in self.values.items() for v in (*values, OTHER)]

    @property
    def features(self) -> list[str]:
        """The count; the values' counts and shares; the measures' means and high quantiles.

        Last are the events that are overdue: those that the empty windows up to this one would
        have held at the pace before them. See `in_steps`.
        """
        of_values = [f"{value}.{kind}" for kind in (COUNT, SHARE) for value in self.counted]
        of_measures = [f"{m}.{kind}" for kind in ("mean", _QUANTILE_NAME) for m in self.measures]
        return [COUNT, *of_values, *of_measures, OVERDUE]
