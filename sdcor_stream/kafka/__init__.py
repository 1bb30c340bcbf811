"""The only importer of the Kafka client: ranges, transactions, state and topics."""
