import threading

import pytest

from wrtoolkit.views.explorer.worker import BackgroundWorker


def test_only_the_newest_waiting_job_runs():
    worker, started, release, done = BackgroundWorker(), threading.Event(), threading.Event(), []
    worker.submit(lambda: (started.set(), release.wait(60), done.append("first")))
    assert started.wait(60)
    for k in range(100):
        worker.submit(lambda k=k: done.append(k))
    release.set()
    worker.wait()
    assert done == ["first", 99]


def test_the_last_job_is_never_lost():
    worker, done = BackgroundWorker(), []
    for burst in range(300):
        for k in range(burst % 4 + 1):
            worker.submit(lambda job=(burst, k): done.append(job))
        worker.wait()
        assert done[-1] == (burst, burst % 4)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_job_that_raises_does_not_stop_the_next():
    worker, done = BackgroundWorker(), []
    worker.submit(lambda: (worker.submit(lambda: done.append("next")), 1 / 0))
    worker.wait()
    assert done == ["next"]
    for thread in threading.enumerate():
        if thread.name == "wrtoolkit-explorer":
            thread.join(60)
