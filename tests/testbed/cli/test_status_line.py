import io
import sys
import threading

import pytest

from ftm_testbed.cli.live import status_line
from ftm_testbed.steps import Step, counted, step, watching


class Terminal(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal, self.drawn = is_terminal, threading.Event()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        if "50%" in text:
            self.drawn.set()
        return super().write(text)


def test_steps_nest_and_end_even_after_an_error():
    with watching() as under_way:
        seen = [[(one.name, one.share) for one in under_way] for _ in counted("folds", "ab")]
        with pytest.raises(KeyError) as caught, step("outer"), step("inner", 0):
            raise KeyError([(one.name, one.share) for one in under_way])
        assert under_way == []
    assert caught.value.args[0] == [("outer", None), ("inner", None)]
    assert seen == [[("folds", 0)], [("folds", 0.5)]]


def test_the_line_fits_whatever_the_names():
    steps = [Step("reading \x1b[2J" + "測" * 60), Step("rows", 4, 1)]
    text = status_line.text_of(steps, 75, 80)
    assert text.startswith("reading ?[2J測")
    assert text.endswith("[#####               ]  25%  1 min 15 s")
    assert status_line.width_of(text) < 80


def test_a_terminal_shows_a_step_and_is_left_blank(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal(True))
    monkeypatch.setattr(status_line, "_QUIET_S", 0)
    with status_line.showing_steps(), step("fitting", 2) as fitting:
        fitting.advance()
        assert terminal.drawn.wait(30)
    *_, drawn, blanks = filter(None, terminal.getvalue().split("\r"))
    assert drawn.startswith("fitting  [##########  ")
    assert blanks == " " * len(drawn)


def test_a_log_gets_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := Terminal(False))
    monkeypatch.setattr(status_line, "_QUIET_S", 0)
    with status_line.showing_steps(), step("fitting", 2) as fitting:
        fitting.advance()
        assert not log.drawn.wait(0.05)
    assert log.getvalue() == ""
