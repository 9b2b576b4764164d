"""Reasons keep their code and fields through JSON, and every call fits its sentence."""

import ast
import pkgutil
import string
from importlib import import_module
from pathlib import Path

import nocistation
from nocistation.model import reasons
from nocistation.model.reasons import Code, Reason
from nocistation.model.serialization import from_json, to_json


class Example(Code):
    LATE = "{names:list} came {seconds:duration} late, at {level:g} J"
    EARLY = "it came early"


def tables():
    for module in pkgutil.iter_modules(reasons.__path__):
        import_module(f"{reasons.__name__}.{module.name}")
    return {table.__name__: table for table in Code.__subclasses__()}


def test_a_reason_is_stored_as_its_code_and_fields_and_worded_when_shown():
    reason = Example.LATE(names=("{a}", "b"), seconds=600, level=1.5)
    stored = from_json(Reason, to_json(reason))
    assert (stored, stored.code, hash(stored)) == (reason, "example.late", hash(reason))
    assert str(stored) == "{a}, b came 10 min late, at 1.5 J"
    assert (stored.is_a(Example.EARLY), stored.is_a(Example.EARLY, Example.LATE)) == (False, True)


def test_no_two_codes_share_a_sentence():
    """An Enum would quietly make the second another name for the first."""
    assert [table for table in tables().values() if len(table.__members__) != len(table)] == []


def test_every_reason_is_made_with_the_fields_of_its_sentence():
    known, lacking = tables(), []
    for path in [Path(__file__), *Path(nocistation.__file__).parent.rglob("*.py")]:
        text = path.read_text("utf-8")
        for call in ast.walk(ast.parse(text)) if "model.reasons" in text else ():
            match call:
                case ast.Call(func=ast.Attribute(ast.Name(table), member)) if table in known:
                    sentence = known[table][member].value
                    wanted = {name for _, name, *_ in string.Formatter().parse(sentence) if name}
                    if wanted - {keyword.arg for keyword in call.keywords}:
                        lacking.append((path.name, call.lineno))
    assert lacking == []
