"""One reason behind an alarm."""

import math

import msgspec

CATEGORY = "category"
_LEAST_DIGITS = 4


class Reason(msgspec.Struct, gc=False, omit_defaults=True):
    """A feature, in the user's units. Only in context, or for a category, has it an aspect.

    A category's value is text, and what is expected is its commonest value.
    """

    feature: str
    value: float | str
    expected: float | str
    share: float
    aspect: str | None = None

    @property
    def deviation(self) -> float:
        """The value less what was expected. A category's is NaN."""
        if isinstance(self.value, str) or isinstance(self.expected, str):
            return math.nan
        return self.value - self.expected

    @property
    def digits(self) -> int:
        """Enough to tell what was expected from the value, as 1,000,000 from 1,000,003."""
        closeness = abs(float(self.expected)) / (abs(self.deviation) or math.inf)
        return _LEAST_DIGITS + int(math.log10(max(1, closeness)))

    def rounded(self) -> "Reason":
        """With only the `digits` of `expected` that mean something."""
        expected = float(f"{self.expected:.{self.digits}g}")
        return msgspec.structs.replace(self, expected=expected) if math.isfinite(expected) else self

    def weighted(self, factor: float) -> "Reason":
        """With its share of a larger whole."""
        return msgspec.structs.replace(self, share=round(self.share * factor, 3))
