"""Through a real sshd, on loopback, with keys that live as long as the test."""

import getpass
import os
import shlex
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

import nocistation
from tests.support.bench import FILES
from tests.support.processes import eventually
from tests.support.terminal import ENTER, NOCISTATION, Terminal
from tests.tui.test_terminal import paused_after_s

SSHD = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")
BLOCK = """
name = "block"
stimulus = { modality = "laser", duration = "4 ms", interval = "6 s", site = "hand" }
steps = [
    { kind = "checklist", items = ["Ready?"] },
    { kind = "block", trials = 4, intensity = "1.5 J", ask = "none" },
]
"""


@pytest.fixture
def ssh(tmp_path, own_folders):
    if not SSHD and not os.environ.get("NOCISTATION_REQUIRE_SSHD"):
        pytest.skip("there is no sshd on this machine")
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # as the service's own start-up would
    for key in ("host", "user"):
        subprocess.run(
            ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / key], check=True
        )
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "known").write_text(f"[127.0.0.1]:{port} {(tmp_path / 'host.pub').read_text()}")
    (tmp_path / "config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {tmp_path}/host\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {tmp_path}/user.pub\nAuthenticationMethods publickey\n"
        f"UsePAM {'yes' if os.geteuid() == 0 else 'no'}\nPrintMotd no\nDisableForwarding yes\n"
    )
    log = tmp_path / "sshd.log"
    server = subprocess.Popen([SSHD, "-D", "-f", tmp_path / "config", "-E", log])

    def login(*arguments):
        remote = ["env", f"HOME={own_folders}", "LC_ALL=C.UTF-8", NOCISTATION, *map(str, arguments)]
        client = ["ssh", "-tt", "-F", "none", "-p", port, "-i", tmp_path / "user"]
        client += ["-o", f"UserKnownHostsFile={tmp_path}/known", "-o", "IdentitiesOnly=yes"]
        return Terminal(*client, f"{getpass.getuser()}@127.0.0.1", shlex.join(remote))

    try:
        eventually(lambda: log.exists() and "listening" in log.read_text(), 10, log.read_text)
        yield login
    finally:
        server.terminate()
        server.wait()


def test_a_frozen_client_pauses_the_block_and_a_new_login_finishes_it(ssh, tmp_path):
    session = nocistation.Session(tmp_path / "s.sqlite")
    (tmp_path / "block.toml").write_text(BLOCK)
    options = ["--participant", "P01", "--rig", FILES / "rig.toml", "--out", session.path]
    with ssh("run", tmp_path / "block.toml", *options, "--speed", 3) as first:
        first.answer(r"Ready\?", "y" + ENTER, "Press a to arm")
        first.arm()
        first.shows("hand run 1 +1/4")
        since = time.time()
        first.signal(signal.SIGSTOP)
        assert 0 < paused_after_s(session, since) < 3
        given = len(session.trials())
        assert given < 4
        with ssh("attach") as second:
            second.shows(f"(?s)PAUSED.*{given}/4.*terminal stopped answering")
            first.type("a" + ENTER)
            first.signal(signal.SIGCONT)
            first.shows("WATCHING")
            assert (session.summary()["status"], len(session.trials())) == ("paused", given)
            second.arm()
            second.at("Every step is done", "fy")
            second.at("P01 · block · completed", "q")
            assert second.process.wait(20) == 0
    assert [trial["outcome"] for trial in session.trials()] == ["delivered"] * 4
