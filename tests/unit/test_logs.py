import logging

from gateway.logs import Mute, about, logging_to_stderr
from tests.support.programs import eventually


class Log:
    def __init__(self):
        self.mute, self.lines, self.now = Mute(), [], 0.0

    def __call__(self, message, *values, subject=None):
        record = logging.LogRecord("gateway", logging.WARNING, "file", hash(message), message, values, None)
        vars(record).update(about(subject) if subject else {})
        self.lines += [each.getMessage() for each in self.mute.offer(record, self.now)]

    def wait(self, seconds):
        self.now += seconds
        self.lines += [each.getMessage() for each in self.mute.release(self.now)]


def test_a_flood_is_muted_and_its_end_is_written_with_the_count():
    log = Log()
    for value in ("a", "a", *range(1000)):
        log("source %s", value)
    log.wait(59)
    assert (len(log.lines), log.lines[-1]) == (10, "source 8 (more like this are muted for a minute)")
    log.wait(1)
    assert len(log.lines) == 20
    assert log.lines[-1].startswith("source 999 (logged at ") and log.lines[-1].endswith("; 992 like this were muted)")
    log("source %s", "a")
    assert log.lines[20:] == ["source a"]


def test_the_log_ends_with_each_subjects_true_state():
    log = Log()
    for name, states in (("roof", "DUD"), ("door", "DUDUDU"), ("wall", "DDU")):
        for state in states:
            log("%s is down" if state == "D" else "%s is up", name, subject=name)
            log.wait(1)
    log.wait(60)
    assert {line.split()[0]: line.split()[2] for line in log.lines} == {"roof": "down", "door": "up", "wall": "up"}


def test_muted_lines_are_written_with_no_later_line_to_push_them_out(monkeypatch, capfd):
    monkeypatch.setattr("gateway.logs.MUTE_SECONDS", 0.5)
    seen = []
    with logging_to_stderr():
        for _ in range(2):
            logging.getLogger("gateway").error("down")
        eventually(lambda: seen.append(capfd.readouterr().err) or "1 like this were muted" in "".join(seen))


def test_the_writer_has_no_reason_to_wake_outside_a_minute_of_muting():
    log = Log()
    assert log.mute.seconds_left(log.now) is None
    log("down")
    log.wait(45)
    assert log.mute.seconds_left(log.now) == 15
    log.wait(15)
    assert log.mute.seconds_left(log.now) is None


def test_a_log_call_with_the_wrong_values_is_written_and_raises_nothing(monkeypatch, capfd):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])  # pytest's own handler raises on purpose
    with logging_to_stderr():
        logging.getLogger("gateway").error("%d frames", "many")
    assert "%d frames (its values did not fit)" in capfd.readouterr().err
