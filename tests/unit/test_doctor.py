"""Findings that the user who runs the tests may be unable to cause."""

from unittest.mock import Mock

from gateway.config import parse_plan
from gateway.doctor import machine
from tests.support.running import output


def test_a_privileged_port_is_not_blamed_on_another_program(monkeypatch):
    monkeypatch.setattr(machine.locate, "running_gateways", list)
    monkeypatch.setattr(machine.sockets, "open_main", Mock())
    monkeypatch.setattr(machine.socket, "create_server", Mock(side_effect=PermissionError))
    findings = machine.examine(parse_plan(f'[http]\nlisten = "127.0.0.1:80"\n{output()}'))
    (finding,) = (each for each in findings if each.subject == "TCP port 80 (http)")
    assert (finding.level, finding.message) == ("error", "closed to this user")
