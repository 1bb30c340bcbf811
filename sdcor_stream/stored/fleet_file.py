"""The JSON form of a model in context: a head, and parts that are named by their digests.

A part is a shared pattern, or a page of groups. The state topic stores a part once, however many
epochs use it. A model file holds the head and all its parts.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import msgspec

from sdcor_stream.baselines.baseline import Baseline, Pattern
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.context import Context
from sdcor_stream.features.fleet import Fleet
from sdcor_stream.stored.arrays import page_of
from sdcor_stream.stored.baseline_form import StoredBaseline, StoredPattern
from sdcor_stream.stored.categories_form import (
    StoredCategories,
    loaded_categories,
    stored_categories,
)
from sdcor_stream.stored.versioned import InContext, damaged, decode_versioned

_DIGEST_DIGITS = 16


class FleetHead(InContext, kw_only=True):
    """`parts` names the shared patterns first. Only in a file has it `contents`."""

    id: str
    context: Context
    features: list[str]
    left_out: dict[str, str]
    missing: tuple[str, ...]
    categories: StoredCategories
    over_limit: bool
    threshold: float | None
    alarm_share: float | None
    parts: list[str]
    contents: list[msgspec.Raw] = msgspec.field(default_factory=list)


class _Part(InContext, kw_only=True):
    pattern: StoredPattern | None = None
    groups: dict[str, StoredBaseline | None] = msgspec.field(default_factory=dict)


def pack(fleet: Fleet) -> tuple[FleetHead, dict[str, bytes]]:
    """The head, and each part by its digest."""
    parts: dict[str, bytes] = {}

    def add(part: _Part) -> str:
        encoded = msgspec.json.encode(part)
        parts[digest := _digest(encoded)] = encoded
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
        id=fleet.id,
        context=fleet.context,
        features=fleet.features.names,
        left_out=fleet.features.left_out,
        missing=fleet.features.missing,
        categories=stored_categories(fleet.categories),
        over_limit=fleet.is_over_limit,
        threshold=fleet.fixed_threshold,
        alarm_share=fleet.alarm_share,
        parts=list(parts),
    )
    return head, parts


def identified(fleet: Fleet) -> Fleet:
    """The fleet with the digests of its parts, from which its id follows."""
    return replace(fleet, parts=tuple(pack(fleet)[1]))


def encode_fleet(fleet: Fleet) -> bytes:
    """A model file."""
    head, parts = pack(fleet)
    head.contents = list(map(msgspec.Raw, parts.values()))
    return msgspec.json.encode(head)


def decode_fleet(data: bytes, origin: str) -> Fleet:
    """Read a model file. It may have been laid out anew, as by a pretty printer."""
    head = decode_versioned(data, FleetHead, origin)
    contents = (msgspec.json.format(bytes(part), indent=-1) for part in head.contents)
    return Unpacker().unpack(head, dict(zip(head.parts, contents, strict=False)), origin)


@dataclass
class Unpacker:
    """Keeps the last model's parts, so that the next one costs only what has changed."""

    _patterns: dict[str, Pattern] = field(default_factory=dict)
    _pages: dict[str, dict[str, Baseline | None]] = field(default_factory=dict)

    def lacking(self, digests: Iterable[str]) -> set[str]:
        """The parts that `unpack` must be given."""
        return set(digests) - self._patterns.keys() - self._pages.keys()

    def unpack(self, head: FleetHead, parts: Mapping[str, bytes], origin: str) -> Fleet:
        """The fleet. `origin` says where it came from, for messages."""
        lacking = self.lacking(head.parts)
        try:
            for digest in (digest for digest in head.parts if digest in lacking):
                if _digest(parts[digest]) != digest:
                    raise damaged(origin)
                self._add(digest, decode_versioned(parts[digest], _Part, origin))
        except KeyError:
            raise damaged(origin) from None
        self._patterns = {d: self._patterns[d] for d in head.parts if d in self._patterns}
        self._pages = {d: self._pages[d] for d in head.parts if d in self._pages}
        baselines = {name: each for page in self._pages.values() for name, each in page.items()}
        fleet = Fleet(
            head.context,
            Features(head.features, head.left_out, head.missing),
            baselines,
            head.over_limit,
            tuple(head.parts),
            head.threshold,
            head.alarm_share,
            loaded_categories(head.categories),
        )
        if fleet.id != head.id:
            raise damaged(origin)
        return fleet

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


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGEST_DIGITS]
