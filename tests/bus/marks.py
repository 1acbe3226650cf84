"""Apart from `support`, which the tests' child processes import too."""

import os

import pytest

needs_memfd = pytest.mark.skipif(
    not hasattr(os, "memfd_create"), reason="this Python has no memfd_create, so no shared memory"
)
