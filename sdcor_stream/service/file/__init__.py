"""The commands on a file. They import nothing of Kafka."""
