"""Record the public names of this version: `python -m tests.released.record`.

Run it once for each release, on the released commit, and commit the file that it writes.
"""

import os
import re
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

import nocistation
from tests.released import declared, observed
from tests.released.compatibility import FOLDER, INSIDE, record_text

DECLARED = [
    declared.commands,
    declared.python_api,
    declared.driver_api,
    declared.file_keys,
    declared.analysis_options,
    declared.log_entries,
    declared.built_in_names,
]
OBSERVED = [
    observed.environment,
    observed.columns,
    observed.session_results,
    observed.check_results,
]
OBSERVED_SLOWLY = [observed.method_results, observed.study_results, observed.slow_results]


def documented_members(names):
    """Keep the members that the page on drivers names as code. It calls all others internal."""
    (page,) = (FOLDER.parents[1] / "docs").rglob("writing-a-driver.md")
    code = " ".join(re.findall(r"```.*?```|`.*?`", page.read_text("utf-8"), re.DOTALL))
    public = {*re.findall(r"\w+", code), "()", "__enter__", "__exit__"}
    kept = {}
    for name, traits in names.items():
        _, *inner = name.split(INSIDE)
        if not inner or inner[0] in public or names[name.partition(INSIDE)[0]] == {"callable"}:
            kept[name] = traits
    return kept


def collect(scratch):
    """Collect every section, without reading the user's own sessions or settings."""
    for name in list(os.environ):
        if name.startswith(("XDG_", "NOCISTATION_")):
            del os.environ[name]
    os.environ["HOME"] = str(scratch)

    @cache
    def library_session(protocol):
        return nocistation.simulate(protocol, scratch / f"{protocol}.sqlite", seed=2).path

    sections = {collector.__name__: collector() for collector in DECLARED}
    sections["driver_api"] = documented_members(sections["driver_api"])
    for collector in (*OBSERVED, *OBSERVED_SLOWLY):
        folder = scratch / collector.__name__
        folder.mkdir()
        sections[collector.__name__] = collector(library_session, folder)
    return sections


def main():
    version = metadata.version("nocistation")
    path = FOLDER / f"names-{version}.toml"
    if path.exists():
        sys.exit(f"{path} exists, and a record is never replaced. Raise the version first.")
    with TemporaryDirectory() as scratch:
        sections = collect(Path(scratch))
    path.write_text(record_text(version, sections), encoding="utf-8")
    print(f"Wrote {sum(map(len, sections.values()))} names to {path}")


if __name__ == "__main__":
    main()
