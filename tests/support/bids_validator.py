"""The official BIDS validator, run without permission to use the network."""

import json
import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import bids_validator_deno
from deno import find_deno_bin


def validate(dataset):
    """Its errors, and the codes of its warnings. Deno lists every permission that is asked for."""
    script = Path(bids_validator_deno.__file__).with_name("bids-validator.js")
    with TemporaryDirectory() as folder:
        audit = Path(folder, "audit")
        settings = {
            "DENO_NO_UPDATE_CHECK": "1",
            "DENO_AUDIT_PERMISSIONS": audit,
            "DENO_DIR": folder,
        }
        permissions = ["--allow-read", "--allow-env", "--deny-net", "--no-remote", "--no-prompt"]
        options = [dataset, "--format", "json", "--max-rows", "-1"]
        done = subprocess.run(
            [find_deno_bin(), "run", *permissions, script, *options],
            env=os.environ | settings,
            capture_output=True,
            text=True,
            check=False,
        )
        asked = {json.loads(line)["permission"] for line in audit.read_text().splitlines()}
    assert "read" in asked and "net" not in asked, asked
    assert done.stdout, done.stderr
    issues = json.loads(done.stdout)["issues"]["issues"]
    errors = [issue for issue in issues if issue["severity"] == "error"]
    assert bool(done.returncode) == bool(errors), done.stderr
    return errors, {issue["code"] for issue in issues if issue["severity"] == "warning"}
