import dataclasses
import inspect
import re
from pathlib import Path

import nocistation
from nocistation import drivers
from nocistation.api.importing import ImportArguments
from nocistation.engine import methods

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


def anchors(page):
    """The anchors of a page's headings, as GitHub makes them."""
    text = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.+)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_to_its_heading():
    links = [
        (page, page.parent / file if file else page, anchor)
        for page in PAGES
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    ]
    assert any(anchor for *_, anchor in links)
    broken = [
        (page.name, target.name, anchor)
        for page, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_every_test_that_the_safety_page_names_exists():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/safety.md").read_text("utf-8")))
    source = "".join(file.read_text("utf-8") for file in (ROOT / "tests").rglob("test_*.py"))
    assert len(named) > 30
    assert named - set(re.findall(r"def (test_\w+)", source)) == set()


def test_every_method_has_a_row_that_leads_to_its_definition():
    page = (ROOT / "docs/reference/analysis.md").read_text("utf-8")
    rows = re.findall(r"^\| \[`([\w-]+)`\]\(([^)#]+)#?([^)]*)\)", page, re.MULTILINE)
    assert sorted(name for name, *_ in rows) == methods.names()


def test_every_public_name_and_parameter_is_on_its_page():
    page = (ROOT / "docs/reference/python.md").read_text("utf-8")
    public = {name: getattr(nocistation, name) for name in nocistation.__all__}
    public |= {name: m for name, m in vars(nocistation.Session).items() if name[0] != "_"}
    documented = dict(re.findall(r"`(\w+)\(([^)]*)\)`", page))
    for name, function in public.items():
        if inspect.isfunction(function):
            parameters = [p for p in inspect.signature(function).parameters if p != "self"]
            assert re.findall(r"\w+", documented[name]) == parameters, name
    assert [key for key in ImportArguments.__annotations__ if f"`{key}`" not in page] == []
    page = (ROOT / "docs/reference/devices/writing-a-driver.md").read_text("utf-8")
    assert [name for name in drivers.__all__ if not re.search(rf"\b{name}\b", page)] == []
    values = filter(dataclasses.is_dataclass, (getattr(drivers, name) for name in drivers.__all__))
    fields = [field.name for value in values for field in dataclasses.fields(value)]
    assert [name for name in fields if f"`{name}`" not in page] == []
