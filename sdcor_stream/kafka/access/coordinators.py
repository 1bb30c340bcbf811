"""Diagnosing a cluster that answers, but has no transaction or group coordinator."""

import time

from sdcor_stream.errors import UsageError
from sdcor_stream.kafka.topics import Topics

TRANSACTIONS = "transaction.state.log.replication.factor"
GROUPS = "offsets.topic.replication.factor"
# The other brokers of a new cluster may still be starting.
PATIENCE_SECONDS = 30.0
_DEFAULT_FACTOR = 3
_LOGS = {TRANSACTIONS: "__transaction_state", GROUPS: "__consumer_offsets"}


def missing_coordinator(topics: Topics, setting: str, since: float) -> str | None:
    """The cause, if the coordinator's topic needs more brokers than exist. Raises if it lasts."""
    brokers = topics.brokers_lacking(_LOGS[setting])
    if not brokers:
        return None
    factor = topics.broker_setting(brokers[0], setting)
    if len(brokers) >= int(factor or _DEFAULT_FACTOR):
        return None
    cause = (
        f"the brokers' {setting} is {factor or f'{_DEFAULT_FACTOR} by default'}, and the cluster "
        f"has only {len(brokers)}. Lower it to {len(brokers)} there, or start more brokers"
    )
    # Without the cluster's ACLs the setting cannot be read, and this is only a guess.
    if factor and time.monotonic() - since > PATIENCE_SECONDS:
        raise UsageError(f"Kafka cannot create {_LOGS[setting]}: {cause}.")
    return cause
