"""System programs that some tests drive."""

import os
import shutil

import pytest


def required_tool(name):
    """Its path. Without it the test is skipped, or fails where .ci/run has installed it."""
    if path := shutil.which(name):
        return path
    assert not os.environ.get("SDR_RBCT_REQUIRE_TOOLS"), f"{name} is missing"
    pytest.skip(f"{name} is not installed")
