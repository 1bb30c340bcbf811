import pytest

from sdcor_stream.heartbeat import Heartbeat, Stopped
from sdcor_stream.service.supervisor import Step, run_steps


class Counting(Step):
    def __init__(self, name, log, turns, last=lambda: None):
        self.name, self.log, self.turns, self.last = name, log, turns, last

    def work(self):
        try:
            for _ in range(self.turns):
                self.log.append(self.name)
                yield 0
            self.last()
            yield 0
        finally:
            self.log.append(f"{self.name} ended")


def test_steps_take_turns_until_all_are_done():
    log = []
    run_steps(Heartbeat(), Counting("a", log, 2), Counting("b", log, 4))
    assert log == ["a", "b", "a", "b", "b", "a ended", "b", "b ended"]


def test_a_stop_ends_the_steps_from_the_last_back():
    log, heartbeat = [], Heartbeat()
    stopper = Counting("b", log, 1, lambda: setattr(heartbeat, "stopping", True))
    with pytest.raises(Stopped):
        run_steps(heartbeat, Counting("a", log, 99), stopper)
    assert log[-2:] == ["b ended", "a ended"]


def test_one_failure_ends_the_others():
    log = []
    with pytest.raises(ZeroDivisionError):
        run_steps(Heartbeat(), Counting("a", log, 99), Counting("b", log, 1, lambda: 1 / 0))
    assert log == ["a", "b", "a", "b ended", "a ended"]
