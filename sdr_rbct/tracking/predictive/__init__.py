"""The default tracker. docs/predictive.md explains the method."""
