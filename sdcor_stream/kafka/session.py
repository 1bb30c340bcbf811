"""One process's clients for one cluster, made when first needed."""

from functools import cached_property
from typing import Any, Self

from sdcor_stream.budget import Budget
from sdcor_stream.formats.message_format import message_format
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.source import Format
from sdcor_stream.heartbeat import ON_WORKER, Heartbeat
from sdcor_stream.kafka.access.clients import Clients
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.access.registry import Registry
from sdcor_stream.kafka.reading.reader import GroupOffsets, Reader
from sdcor_stream.kafka.topics import Topics


class Session:
    """Holds the clients. Sent to a worker, it carries only settings, and makes new ones there."""

    def __init__(
        self,
        connection: Connection,
        group: str,
        heartbeat: Heartbeat,
        budget: Budget,
        *,
        shares_secrets: bool = True,
    ) -> None:
        self.clients = Clients(connection, heartbeat, budget)
        self.group = group
        self._shares_secrets = shares_secrets
        self._formats: dict[DataOptions, Format] = {}

    @cached_property
    def topics(self) -> Topics:
        """The admin client."""
        return Topics(self.clients)

    @cached_property
    def reader(self) -> Reader:
        """The consumer for fixed ranges."""
        return Reader(self.clients, self.group)

    @cached_property
    def group_offsets(self) -> GroupOffsets:
        """The committer of the group's offsets, which lag tools read."""
        return GroupOffsets(self.clients, self.group)

    def format(self, options: DataOptions) -> Format:
        """The format of message values. It is cached, with the schemas that it has fetched."""
        if options not in self._formats:
            settings = self.clients.connection.registry
            registry = Registry(settings, self.clients.heartbeat) if "url" in settings else None
            self._formats[options] = message_format(options, registry)
        return self._formats[options]

    def for_thread(self, group: str) -> "Session":
        """A session with clients and a heartbeat of its own."""
        return Session(self.clients.connection, group, Heartbeat(), self.clients.budget)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for name in ("reader", "group_offsets"):
            if consumer := self.__dict__.pop(name, None):
                consumer.close()

    def __reduce__(self) -> tuple[Any, ...]:
        connection = self.clients.connection
        sent = connection if self._shares_secrets else connection.without_secrets()
        return _on_worker, (sent, self.group, self.clients.budget)


def _on_worker(connection: Connection, group: str, budget: Budget) -> Session:
    return Session(connection.with_local_secrets(), group, ON_WORKER, budget)
