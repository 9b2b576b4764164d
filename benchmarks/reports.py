"""A report of every library protocol, and of the virtual people who give least, in both forms.

python -m benchmarks.reports [PROTOCOL…]
"""

import sys
import time
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

from pypdf import PdfReader

from nocistation import list_protocols, protocol_text, simulate
from nocistation.report.build import compose
from nocistation.report.data import gather
from nocistation.report.write import write

OTHER_PEOPLE = ("neuropathy", "restless", "insensitive")


def misses_of(protocol: str, person: str, folder: Path) -> list[str]:
    session = simulate(protocol, folder / "s.sqlite", seed=1, person=person)
    started = time.process_time()
    report = compose(gather(session.path))
    write(report, folder / "r.pdf", ".pdf")
    seconds = time.process_time() - started
    write(report, folder / "r.html", ".html")
    pdf, html = PdfReader(folder / "r.pdf"), (folder / "r.html").read_text("utf-8")
    pages = [page.extract_text() for page in pdf.pages]
    megabytes = (folder / "r.pdf").stat().st_size / 1e6
    print(f"{protocol:20}{person:13}{len(pages):5}{megabytes:7.1f}{seconds:8.1f}", flush=True)
    # The details follow on the first page, or start at the top of the second.
    details = pdf.outline[len(report.first_page)]
    spilt = pdf.get_destination_page_number(details) > 0 and (
        pdf.get_destination_page_number(details) > 1 or details.top < 790
    )
    arms = tomllib.loads(protocol_text(protocol)).get("blinding", {}).get("arms", [])
    checks = {
        "its first page runs over": spilt,
        "a page does not say SIMULATED": not all("SIMULATED" in page for page in pages),
        "it names a blinded arm": any(arm in text for arm in arms for text in (html, *pages)),
    }
    return [f"{protocol}, {person}: {what}" for what, missed in checks.items() if missed]


def main(protocols: list[str]) -> int:
    cases = [(protocol, "typical") for protocol in protocols or list_protocols()]
    cases += [("clinical-lep", person) for person in OTHER_PEOPLE if not protocols]
    print(f"{'Protocol':20}{'Person':13}Pages     MB  CPU, s")
    misses = []
    for protocol, person in cases:
        with TemporaryDirectory() as folder:
            misses += misses_of(protocol, person, Path(folder))
    print("\n".join(f"MISSED {miss}" for miss in misses) or "Every check was met.")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
