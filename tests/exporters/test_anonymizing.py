from dataclasses import fields, replace
from typing import get_type_hints

import pytest

from nocistation import export
from nocistation.engine.store.reader import read
from nocistation.model import log
from nocistation.model.decisions import ChannelMarked
from tests.support.bench import FILES
from tests.support.export_session import entries, made, rows, tree

# Fields that an operator, a device or a file's name can fill, whatever the kind of entry.
FREE_TEXT = {"why", "detail", "note", "what", "who", "by", "path"}


def marked_examples():
    """One entry of each kind that the kept files hold, with a marker in all its free text."""
    examples = {}
    for path in sorted(FILES.glob("format-*.sqlite")):
        with read(path) as reader:
            examples |= {type(record.entry): record.entry for record in reader.records()}
    for kind, entry in examples.items():
        texts = {f.name for f in fields(kind) if get_type_hints(kind)[f.name] is str}
        free = (
            FREE_TEXT if kind in (log.Answer, log.StepFinished) else FREE_TEXT | {"text", "reason"}
        )
        if marked := dict.fromkeys(texts & free, "zq-typed"):
            yield replace(entry, **marked, **({"channel": "T3"} if kind is ChannelMarked else {}))


@pytest.mark.parametrize("form", ["csv", "brainvision", "bids"])
def test_no_typed_text_of_any_kind_of_entry_leaves(tmp_path, form):
    sequencer = [
        *entries("zq-note", 1000),
        log.Treated("zq-drug", 6, dose="zq-dose"),
        log.Intent(7, "hand", None, "hand", treatment="zq-drug"),
        log.Treated("cream", 7, "hand", "1 g", step=2),
        *marked_examples(),
    ]
    session = made(tmp_path / "s", sequencer=sequencer)
    export(session, tmp_path / "full", form)
    export(session, tmp_path / "bare", form, anonymize=True)
    full, bare = (b"".join(filter(None, tree(tmp_path / n).values())) for n in ("full", "bare"))
    assert b"zq-drug" in full and b"zq-" not in bare
    assert form == "csv" or b"treatment cream" in bare
    if form == "csv":
        assert rows(tmp_path / "bare/trials.csv")[-1]["treatment"].startswith("drug ")
