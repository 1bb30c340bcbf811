"""The stored form of a `Fleet`. A part is a shared pattern, or a page of groups."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import msgspec

from sdcor_stream.baselines.baseline import Baseline, Pattern
from sdcor_stream.detectors.fleet import Fleet
from sdcor_stream.features.context import Context
from sdcor_stream.stored.arrays import page_of
from sdcor_stream.stored.baseline_form import StoredBaseline, StoredPattern
from sdcor_stream.stored.model_head import FetchParts, ModelHead, digest_of, head_fields
from sdcor_stream.stored.versioned import InContext, damaged, decode_versioned


class FleetHead(ModelHead, kw_only=True):
    """`parts` names the shared patterns first."""

    context: Context
    parts: list[str]
    over_limit: bool
    threshold: float | None
    alarm_share: float | None


class _Part(InContext, kw_only=True):
    pattern: StoredPattern | None = None
    groups: dict[str, StoredBaseline | None] = msgspec.field(default_factory=dict)


def pack_fleet(fleet: Fleet) -> tuple[FleetHead, dict[str, bytes]]:
    """The head, and each part by its digest."""
    parts: dict[str, bytes] = {}

    def add(part: _Part) -> str:
        encoded = msgspec.json.encode(part)
        parts[digest := digest_of(encoded)] = encoded
        return digest

    shared: dict[Pattern, str] = {}
    pages: dict[int, dict[str, Baseline | None]] = defaultdict(dict)
    for name, baseline in sorted(fleet.baselines.items()):
        pages[page_of(name)][name] = baseline
        if baseline and baseline.pattern.is_shared and baseline.pattern not in shared:
            shared[baseline.pattern] = add(_Part(pattern=StoredPattern.of(baseline.pattern)))
    for _, page in sorted(pages.items()):
        add(_Part(groups={name: _stored(baseline, shared) for name, baseline in page.items()}))
    head = FleetHead(
        **head_fields(fleet),
        over_limit=fleet.is_over_limit,
        threshold=fleet.fixed_threshold,
        alarm_share=fleet.alarm_share,
        parts=list(parts),
    )
    return head, parts


def identified(fleet: Fleet) -> Fleet:
    """The fleet with the digests of its parts, from which its id follows."""
    return replace(fleet, parts=tuple(pack_fleet(fleet)[1]))


@dataclass
class FleetUnpacker:
    """Keeps the last model's parts, so that the next one costs only what has changed."""

    _patterns: dict[str, Pattern] = field(default_factory=dict)
    _pages: dict[str, dict[str, Baseline | None]] = field(default_factory=dict)

    def unpack(self, head: FleetHead, fetch: FetchParts, origin: str) -> Fleet:
        """The fleet. `origin` says where it came from, for messages."""
        lacking = set(head.parts) - self._patterns.keys() - self._pages.keys()
        parts = fetch(lacking)
        try:
            for digest in (digest for digest in head.parts if digest in lacking):
                if digest_of(parts[digest]) != digest:
                    raise damaged(origin)
                self._add(digest, decode_versioned(parts[digest], _Part, origin))
        except KeyError:
            raise damaged(origin) from None
        self._patterns = {d: self._patterns[d] for d in head.parts if d in self._patterns}
        self._pages = {d: self._pages[d] for d in head.parts if d in self._pages}
        baselines = {name: each for page in self._pages.values() for name, each in page.items()}
        return Fleet(
            head.loaded_features(),
            head.context,
            baselines,
            head.over_limit,
            tuple(head.parts),
            head.threshold,
            head.alarm_share,
            categories=head.loaded_categories(),
        )

    def _add(self, digest: str, part: _Part) -> None:
        if part.pattern:
            self._patterns[digest] = part.pattern.load(is_shared=True)
        else:
            self._pages[digest] = {name: self._loaded(each) for name, each in part.groups.items()}

    def _loaded(self, stored: StoredBaseline | None) -> Baseline | None:
        if stored is None:
            return None
        if isinstance(stored.pattern, str):
            return stored.load(self._patterns[stored.pattern])
        return stored.load(stored.pattern.load(is_shared=False))


def _stored(baseline: Baseline | None, shared: dict[Pattern, str]) -> StoredBaseline | None:
    if baseline is None:
        return None
    pattern = shared.get(baseline.pattern) or StoredPattern.of(baseline.pattern)
    return StoredBaseline.of(baseline, pattern)
