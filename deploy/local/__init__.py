"""Real Apache Kafka and Redis on this machine, for `make up` and the tests."""
