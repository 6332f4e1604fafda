"""The wire protocol: messages, their codec and ZeroMQ endpoints."""
