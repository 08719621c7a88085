"""The spare thread, in which a run does one thing while it waits for another."""

import threading

import pytest

from rainsat.basics.errors import InputError
from rainsat.pipeline.run import Monitor, Run


class Listener(Monitor):
    def __init__(self):
        self.threads = []

    def progress(self, fraction):
        self.threads.append(threading.current_thread())

    def tell(self, text, is_warning):
        self.threads.append(threading.current_thread())


@pytest.mark.parametrize("threads", [1, 2])
def test_work_is_done_once_and_only_the_runs_own_thread_speaks(threads):
    listener, done = Listener(), []

    def work():
        run.log.note("a note")
        run.tick(0.5)
        done.append(threading.current_thread())
        return 7

    with Run({}, listener, threads) as run:
        result = run.beside(work)
        assert [result(), result()] == [7, 7]
    assert [thread is threading.current_thread() for thread in done] == [threads == 1]
    assert set(listener.threads) == {threading.current_thread()}


def test_a_refusal_reaches_whoever_asks_for_the_result():
    def work():
        raise InputError("no")

    with pytest.raises(InputError, match="no"), Run({}, threads=2) as run:
        run.beside(work)()


def test_a_run_that_fails_stops_its_spare_work_and_waits_for_it():
    has_started, events = threading.Event(), []

    def endless():
        has_started.set()
        try:
            for _ in range(10_000):
                run.tick()
                threading.Event().wait(0.001)
            events.append("never stopped")
        finally:
            events.append("ended")

    def fail():
        with run:
            run.beside(endless)
            run.beside(lambda: events.append("queued"))
            has_started.wait()
            raise InputError("no")

    run = Run({}, threads=2)
    with pytest.raises(InputError):
        fail()
    assert events == ["ended"]
