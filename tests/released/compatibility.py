"""The record of a release's names, and the rules that say whether a program still works.

A record maps each name to its traits, such as "position 2" or "text". A name inside another is
written after it, as in "simulate > seed".
"""

import json
import tomllib
from pathlib import Path

FOLDER = Path(__file__).parent
INSIDE = " > "
REQUIRED = "required"
VALUE_TYPES = {"null", "boolean", "number", "text", "list", "object"}


def breaks(released, current):
    """List each way in which `current` breaks a program that was written against `released`.

    Every released name must remain, with its traits. New names and traits are allowed, except
    that nothing may become required, and no result may take a new type.
    """
    found = []
    for name, traits in released.items():
        if name not in current:
            if not name.endswith("[]"):  # a list of cautions, for example, may be empty this time
                found.append(f"{name}: is missing")
            continue
        for trait in sorted(traits - current[name] - VALUE_TYPES - {REQUIRED}):
            found.append(f"{name}: no longer has '{trait}'; it has {sorted(current[name])}")
        for value_type in sorted(_new_types(traits, current[name])):
            found.append(f"{name}: is now {value_type}; it was {sorted(traits)}")
    for name, traits in current.items():
        parent = name.rpartition(INSIDE)[0]
        if REQUIRED in traits and parent in released and REQUIRED not in released.get(name, ()):
            found.append(f"{name}: is now required")
    return found


def _new_types(released, current):
    """Null says nothing about a type, because any measure may be missing in one session."""
    allowed = (released & VALUE_TYPES) - {"null"}
    if not allowed:
        return set()
    return (current & VALUE_TYPES) - allowed - {"null"}


def read_records():
    """Read every release's record, as {file name: {section: {name: traits}}}."""
    records = {}
    for path in sorted(FOLDER.glob("names-*.toml")):
        sections = tomllib.loads(path.read_text("utf-8"))
        records[path.name] = {
            section: {name: set(traits) for name, traits in names.items()}
            for section, names in sections.items()
        }
    return records


def record_text(version, sections):
    """Write a record as TOML, with one name on each line."""
    lines = [
        f"# The public names of Nocistation {version}, written by tests/released/record.py.",
        "# Never edit this file. If its test fails, keep the old name working.",
        '# "a > b" is b inside a. "[]" is an item of a list. "*" is a name that the user chose.',
    ]
    for section, names in sections.items():
        lines += ["", f"[{section}]"]
        for name, traits in names.items():
            lines.append(f"{_toml(name)} = {_toml(sorted(traits))}")
    return "\n".join(lines) + "\n"


def _toml(value):
    return json.dumps(value, ensure_ascii=False)
