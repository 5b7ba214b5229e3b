import os

import pytest

from thalweg._base.workers import worker_count


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_every_processor_means_those_that_the_process_may_use():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert worker_count(-1) == 1
    finally:
        os.sched_setaffinity(0, allowed)
