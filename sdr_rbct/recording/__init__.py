"""Recording a run as SigMF with a journal beside it, and replaying it."""
