"""Multicast, broadcast and real peers, in network namespaces of the tests' own."""

import socket
import subprocess
import sys
from pathlib import Path

import dpkt
import pytest

from tests.support import packets
from tests.support.olad import olad
from tests.support.programs import PIXELGATE, background, eventually, need, pixelgate
from tests.support.running import output

NODE, DESK = "192.0.2.10", "192.0.2.20"


@pytest.fixture
def pair(namespace):
    node, desk = namespace(), namespace()
    node.link(desk, f"{NODE}/24", f"{DESK}/24")
    return node, desk


def lights(gateway, sock, level, universe=1, name="strip", group=None, pixel=0):
    """Repeat a multicast packet until it shows, as a console would."""

    def probe():
        sock.sendto(
            packets.sacn(universe, [level] * 510, level), (group or f"239.255.{universe >> 8}.{universe & 255}", 5568)
        )
        return gateway.pixels(name)[pixel]

    eventually(probe, [level] * 3)


def test_512_multicast_universes_join_with_default_sysctls(pair, start, stack):
    node, desk = pair
    assert node.run("cat", "/proc/sys/net/ipv4/igmp_max_memberships") == "20\n"
    gateway, sock = start(output(pixels=170 * 512), namespace=node), stack.enter_context(desk.socket())
    for universe in range(1, 513):
        sock.sendto(packets.sacn(universe, [universe % 251] * 510), (f"239.255.{universe >> 8}.{universe & 255}", 5568))
    eventually(lambda: [pixel[0] for pixel in gateway.pixels()[::170]], [u % 251 for u in range(1, 513)])


def test_multicast_follows_a_link_that_comes_late_changes_address_and_is_made_again(namespace, start, stack):
    node, desk = namespace(), namespace()
    gateway = start(output(pixels=170 * 30), input='interfaces = ["eth0"]', namespace=node)
    assert "Waiting for the interface eth0" in gateway.diagnoses()["interface"]
    sock = stack.enter_context(desk.socket())
    for level in (1, 3, 5):
        node.link(desk, f"{NODE}/24", f"{DESK}/24")
        lights(gateway, sock, level, universe=30, pixel=-1)
        node.ip("address flush dev eth0")
        node.ip("address add 192.0.2.11/24 dev eth0")
        lights(gateway, sock, level + 1, universe=30, pixel=-1)
        node.ip("link delete eth0")
    assert "cannot join" not in gateway.log


def test_a_silent_group_is_joined_again(pair, start, stack):
    node, desk = pair
    wire = stack.enter_context(desk.call(socket.socket, socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x0800)))
    wire.settimeout(40)
    start(output(universe=0x1234), namespace=node)
    changes = []
    while changes[-2:] != ["leave", "join"] and changes.count("join") < 3:
        report = wire.recv(2000)
        if report[9] == socket.IPPROTO_IGMP and (at := report.find(bytes([239, 255, 0x12, 0x34]), 24)) > 0:
            changes.append({3: "leave", 4: "join"}[report[at - 4]])
    assert changes[-1] == "join"


def test_ipv6_multicast(pair, start, stack):
    node, desk = pair
    for side, address in ((node, "2001:db8::10"), (desk, "2001:db8::20")):
        side.ip(f"address add {address}/64 dev eth0 nodad")
    gateway = start(output(universe=300), namespace=node)
    lights(gateway, stack.enter_context(desk.socket(socket.AF_INET6)), 7, 300, group="ff18::8300:12c")


def test_a_loopback_address_hears_local_multicast_and_joins_nothing_else(pair, start, stack):
    node, desk = pair
    gateway = start(output(), namespace=node)
    gateway.path.write_text(gateway.path.read_text().replace("0.0.0.0", "127.0.0.1"))
    gateway.reload()
    assert "239.255" not in node.ip("maddress show dev eth0")
    stack.enter_context(desk.socket()).sendto(packets.sacn(1, [255] * 3, cid=packets.cid(2)), (NODE, 5568))
    local = stack.enter_context(node.socket())
    local.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    lights(gateway, local, 9)


@pytest.mark.parametrize("address", ["0.0.0.0", NODE])
def test_broadcasts_and_multicast_sync_for_unicast_data(pair, start, stack, address):
    node, desk = pair
    gateway = start(output(pixels=1) + output("art", pixels=1, universe=2), namespace=node)
    gateway.path.write_text(gateway.path.read_text().replace('address = "0.0.0.0"', f'address = "{address}"'))
    gateway.reload()
    sock = stack.enter_context(desk.socket())
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    for level, target in ((1, "255.255.255.255"), (2, "192.0.2.255")):
        sock.sendto(packets.artdmx(2, [level] * 4), (target, 6454))
        eventually(lambda: gateway.pixels("art"), [[level] * 3])
    numbers = iter(range(10_000))

    def synced():
        number = next(numbers)
        sock.sendto(packets.sacn(1, [1] * 3, number, sync=63999), (NODE, 5568))
        sock.sendto(packets.sacn_sync(63999, number), ("239.255.249.255", 5568))
        return [source["sync"] for source in gateway.status()["universes"][0]["sources"]]

    eventually(synced, ["synced"])


def test_discovery_is_listed(pair, start, stack):
    gateway = start(output(), namespace=pair[0])
    stack.enter_context(pair[1].socket()).sendto(packets.sacn_discovery([1, 2, 3, 9]), ("239.255.250.214", 5568))
    (found,) = eventually(lambda: gateway.status()["discovery"])
    assert (found["name"], found["address"], found["universes"]) == ("console", DESK, [1, 2, 3, 9])


def test_a_capped_receive_buffer_names_the_sysctl(namespace, start):
    limit = int(Path("/proc/sys/net/core/rmem_max").read_text())
    universes = min(2 * limit // 9216 + 10, 8000)
    unprivileged = [need("setpriv"), "--bounding-set=-net_admin", "--inh-caps=-net_admin"]
    config = output(pixels=universes, universe_size=3)
    gateway = start(config, input='protocols = ["artnet"]', namespace=namespace(), prefix=unprivileged)
    assert "sysctl -w net.core.rmem_max=" in gateway.diagnoses()["receive_buffer"]
    assert "net.core.rmem_max" in gateway.log


def test_olad_discovers_us_and_sends_both_protocols(pair, start, stack):
    node, desk = pair
    gateway = start(output(pixels=1) + output("art", pixels=1, universe=2), namespace=node)
    ola = stack.enter_context(olad(desk))
    ola.patch("sacn", 0, 1)
    ola.patch("artnet", 0, 2)
    eventually(lambda: ola.send(1, [1, 2, 3]) or gateway.pixels(), [[1, 2, 3]])
    eventually(lambda: ola.send(2, [4, 5, 6]) or gateway.pixels("art"), [[4, 5, 6]], timeout=40)
    assert gateway.metric("packets_dropped_total") == 0


def test_olad_receives_our_sacn_and_art_net(pair, start, stack):
    node, desk = pair
    ola = stack.enter_context(olad(desk))
    ola.patch("sacn", 0, 7, receives=True)
    ola.patch("artnet", 0, 8, receives=True)
    config = output("a", None, 1, driver="sacn", target="multicast", target_universe=7, sync=True)
    gateway = start(
        config + output("b", None, 1, driver="artnet", target=DESK, target_universe=8, order="BGR"), namespace=node
    )
    gateway.send("artnet", packets.artdmx(1, [1, 2, 3, 0]))
    eventually(lambda: ola.levels(7), [1, 2, 3])
    eventually(lambda: ola.levels(8), [3, 2, 1, 0])


def test_tshark_decodes_what_we_send_without_a_malformed_mark(pair, start, stack, tmp_path):
    node, desk = pair
    wire = stack.enter_context(desk.call(socket.socket, socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x0800)))
    wire.settimeout(20)
    config = "".join(
        output(driver, None, 9, universe=300, driver=driver, target=DESK, sync=True) for driver in ("sacn", "artnet")
    )
    start(config, top='name = "stage-left"', namespace=node)
    poller = stack.enter_context(desk.socket())
    poller.bind((DESK, 6454))
    poller.sendto(packets.artpoll(), (NODE, 6454))
    with (tmp_path / "sent.pcap").open("wb") as file:
        writer, frame = dpkt.pcap.Writer(file), b""
        while b"Art-Net\0\x00\x21" not in frame:
            writer.writepkt(frame := wire.recv(2000))

    def tshark(*arguments):
        command = [
            need("tshark"),
            "-n",
            "-r",
            tmp_path / "sent.pcap",
            "--enable-heuristic",
            "acn",
            "-o",
            "acn.dmx_enable:TRUE",
        ]
        return subprocess.run([*command, *arguments], capture_output=True, text=True, check=True).stdout

    assert tshark("-Y", "_ws.malformed || _ws.expert.severity >= error") == ""
    fields = ("ip_address", "short_name", "netswitch", "subswitch", "swout_1", "bind_index")
    reply = tshark(
        "-Y", "artnet.poll_reply", "-T", "fields", *(f"-eartnet.poll_reply.{field}" for field in fields)
    ).split()
    assert (reply[:2], [int(value, 0) for value in reply[2:]]) == ([NODE, "stage-left"], [1, 2, 12, 1])
    assert tshark("-Y", "acn.dmx.universe == 300") and tshark("-Y", "artnet.output.universe == 300")


def test_four_gateways_show_each_synced_frame_and_only_the_lossy_link_reports_loss(namespace, start, stack):
    switch, nodes = namespace(), [namespace() for _ in range(4)]
    switch.ip("link add bridge0 type bridge mcast_snooping 0")
    switch.ip("link set bridge0 up")
    switch.ip(f"address add {DESK}/24 dev bridge0")
    switch.ip("route add default dev bridge0")
    for number, node in enumerate(nodes):
        node.link(switch, f"192.0.2.{number + 1}/24", None, other_name=f"port{number}")
        switch.ip(f"link set port{number} master bridge0")
    gateways = [start(output(pixels=340, universe=2 * n + 1), namespace=node) for n, node in enumerate(nodes)]
    sock = stack.enter_context(switch.socket())

    def data(frame):
        for universe in range(1, 9):
            sock.sendto(packets.sacn(universe, [frame] * 510, frame, sync=900), (f"239.255.0.{universe}", 5568))

    def sync(frame):
        sock.sendto(packets.sacn_sync(900, frame), ("239.255.3.132", 5568))

    def numbers(group):
        return [{pixel[0] for pixel in gateway.pixels()} for gateway in group]

    def synced():
        data(0)
        sync(0)
        return {s["sync"] for g in gateways for universe in g.status()["universes"] for s in universe["sources"]}

    eventually(synced, {"synced"})
    for frame in range(1, 21):
        data(frame)
        assert numbers(gateways) == [{frame - 1}] * 4
        sync(frame)
        eventually(lambda: numbers(gateways), [{frame}] * 4)
    rule = "ip daddr 239.255.0.0/24 numgen inc mod 20 == 7 drop"
    nodes[3].run(need("nft"), f"table ip loss {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}")
    for frame in range(21, 121):
        data(frame)
        sync(frame)
        eventually(lambda: numbers(gateways[:3]), [{frame}] * 3)
    eventually(lambda: [gateway.metric("packets_lost_total") for gateway in gateways], [0, 0, 0, 10])


def test_the_page_is_announced_by_mdns_as_addresses_change_but_not_on_loopback(pair, start):
    node, desk = pair
    browse = (
        "from zeroconf import Zeroconf; z = Zeroconf(); "
        "i = z.get_service_info('_http._tcp.local.', 'pixelgate stage-left._http._tcp.local.', 3000); "
        "print(i and (i.parsed_addresses(), i.port)); z.close()"
    )
    gateway = start(output(), top='name = "stage left"', namespace=node)
    eventually(lambda: desk.run(sys.executable, "-c", browse), f"(['{NODE}'], 8568)\n")
    node.ip(f"address del {NODE}/24 dev eth0")
    eventually(lambda: desk.run(sys.executable, "-c", browse), "None\n")
    node.ip("address add 192.0.2.11/24 dev eth0")
    eventually(lambda: desk.run(sys.executable, "-c", browse), "(['192.0.2.11'], 8568)\n")
    gateway.path.write_text(gateway.path.read_text().replace("0.0.0.0:8568", "127.0.0.1:8568"))
    gateway.reload()
    eventually(lambda: desk.run(sys.executable, "-c", browse), "None\n")


def test_monitor_listens_alone_and_takes_nothing_from_a_gateway(pair, start, stack):
    node, desk = pair
    command = [*desk.prefix, PIXELGATE, "send", "--target=multicast", "--universes=2"]
    options = ["--pattern=solid", "--colour=0a141e", "--priority=150", "--name=[bold]Main\x1b[2J", "--seconds=120"]
    stack.enter_context(background([*command, *options], stdout=subprocess.DEVNULL))
    alone = eventually(
        lambda: "Main" in (shown := pixelgate("monitor", "--seconds=1.5", prefix=node.prefix).stdout) and shown
    )
    gateway = start(output(universe=2), namespace=node)
    beside = pixelgate("monitor", "--seconds=1.5", prefix=node.prefix).stdout
    for shown in (alone, beside):
        assert f"[bold]Main\\x1b[2J {DESK}" in shown
        assert "150" in shown and "10  20  30" in shown
    assert "winning" in beside
    assert gateway.metric("packets_lost_total") == 0
    assert "\x1b" not in gateway.log
