"""The stored form of the counts of categories."""

from typing import TypeAlias

from sdcor_stream.features.categories import Categories

# For each field, and in it for each group, each value's count.
StoredCategories: TypeAlias = dict[str, dict[str, dict[str, float]]]


def stored_categories(categories: Categories | None) -> StoredCategories:
    """The stored form."""
    stored: StoredCategories = {}
    for name, counts in categories.counts.items() if categories else ():
        stored[name] = {}
        for (group, value), count in sorted(counts.items()):
            stored[name].setdefault(group, {})[value] = count
    return stored


def loaded_categories(stored: StoredCategories) -> Categories | None:
    """The categories, if there are any."""
    counts = {
        name: {(group, v): count for group, values in groups.items() for v, count in values.items()}
        for name, groups in stored.items()
    }
    return Categories(counts) if counts else None
