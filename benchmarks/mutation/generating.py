"""Makes the mutants of a module: all of cosmic-ray's, and a few kinds that it lacks.

Its parser does not know `match`, and it deletes nothing. So `_edits` adds deleted statements,
conditions that always hold, dropped operands and patterns, and `min` for `max`.
"""

import ast
import difflib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

_OPERATORS = [kind() for kind in map(get_operator, operator_names()) if not kind.arguments()]
_DELETABLE = (ast.Expr, ast.Assign, ast.AugAssign, ast.Raise, ast.Return)


@dataclass(frozen=True)
class Mutant:
    """A module with one small change. `before` and `after` are the lines that differ."""

    module: str
    function: str
    before: str
    after: str
    lines: range  # a test that runs none of these cannot notice it; empty if any test may
    source: str

    @property
    def key(self) -> tuple[str, str, str]:
        """A name that stays the same when the code moves."""
        return (self.function, self.before, self.after)


def source_file(module: str) -> Path:
    return Path(find_spec(module).origin)


def mutants_of(module: str) -> Iterator[Mutant]:
    lines = source_file(module).read_text("utf-8").splitlines(keepends=True)
    for name, node in _definitions(ast.parse("".join(lines))):
        first = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
        heading = "class _:\n" if node.col_offset else "\n"  # so that it parses by itself
        code = heading + "".join(lines[first - 1 : node.end_lineno])
        seen = {_meaning(code), None}
        for mutated in [*_by_cosmic_ray(code), *_edits(code)]:
            if (meaning := _meaning(mutated)) in seen:
                continue
            seen.add(meaning)
            index, before, after = _difference(code, mutated)
            parts = [*lines[: first - 1], mutated.removeprefix(heading), *lines[node.end_lineno :]]
            yield Mutant(
                module=module,
                function=name,
                before=before,
                after=after,
                lines=_statement_lines(node, line=first + index - 1),
                source="".join(parts),
            )


def _definitions(parent: ast.Module | ast.ClassDef, prefix="") -> Iterator[tuple[str, ast.stmt]]:
    """Each function, method, property, constant and field, with its name."""
    for node in parent.body:
        match node:
            case ast.ClassDef():
                yield from _definitions(node, prefix=f"{node.name}.")
            case ast.FunctionDef():
                yield prefix + node.name, node
            case ast.Assign(targets=[target]) | ast.AnnAssign(target=target):
                yield prefix + ast.unparse(target), node


def _meaning(code: str) -> str | None:
    """The code without its layout and annotations, or None if it is no mutant worth running."""
    try:
        tree = ast.parse(code)
    except SyntaxError:
        return None
    for node in ast.walk(tree):
        for field in {"annotation", "returns"} & set(node._fields):
            setattr(node, field, None)
        match node:
            # These would test the alphabetical order of words, or where Python keeps a string.
            case ast.Compare(ops=[operator], comparators=[ast.Constant(value=str())]):
                if not isinstance(operator, ast.Eq | ast.NotEq):
                    return None
    return ast.dump(tree)


def _by_cosmic_ray(code: str) -> Iterator[str]:
    nodes = list(ast_nodes(get_ast(code)))
    for operator in _OPERATORS:
        places = sum(1 for node in nodes for _ in operator.mutation_positions(node))
        for occurrence in range(places):
            yield mutate_code(code, operator, occurrence)


def _edits(code: str) -> Iterator[str]:
    lines = code.encode().splitlines(keepends=True)  # columns are counted in bytes
    for node in ast.walk(ast.parse(code)):
        for old, new in _replacements(node):
            head = b"".join(lines[: old.lineno - 1]) + lines[old.lineno - 1][: old.col_offset]
            tail = lines[old.end_lineno - 1][old.end_col_offset :]
            yield head.decode() + new + b"".join([tail, *lines[old.end_lineno :]]).decode()


def _replacements(node: ast.AST) -> Iterator[tuple[ast.AST, str]]:
    """Parts of this node, each with the text that a mutant has in its place."""
    match node:
        case ast.Expr(value=ast.Constant()) | ast.Return(value=ast.Constant(value=None)):
            pass
        case ast.stmt() if isinstance(node, _DELETABLE) and node.col_offset:
            yield node, "pass"
        case ast.If(test=test) | ast.IfExp(test=test) | ast.match_case(guard=ast.expr() as test):
            yield test, "True"
            if not isinstance(node, ast.If):  # there, deleting the body does the same
                yield test, "False"
        case ast.comprehension():
            yield from ((test, "True") for test in node.ifs)
        case ast.Name(id="min" | "max"):
            yield node, "max" if node.id == "min" else "min"
        case ast.BoolOp():
            word = " and " if isinstance(node.op, ast.And) else " or "
            yield from ((node, word.join(rest)) for rest in _each_without_one(node.values))
        case ast.BinOp(op=ast.BitOr() | ast.Add() | ast.Sub()):
            yield from ((node, rest) for (rest,) in _each_without_one([node.left, node.right]))
        case ast.MatchOr():
            yield from ((node, " | ".join(rest)) for rest in _each_without_one(node.patterns))
        case ast.MatchClass():
            for pattern in node.kwd_patterns:
                if isinstance(pattern, ast.MatchValue | ast.MatchSingleton):
                    yield pattern, "_"


def _each_without_one(nodes: list) -> Iterator[list[str]]:
    for dropped in nodes:
        yield [
            f"({ast.unparse(node)})" if isinstance(node, ast.BoolOp) else ast.unparse(node)
            for node in nodes
            if node is not dropped
        ]


def _difference(code: str, mutated: str) -> tuple[int, str, str]:
    """The index of the first line that differs, and the text before and after, on one line each.

    Where a function has the same line twice, the later one is numbered.
    """
    old, new = (
        [" ".join(line.partition("  # ")[0].split()) for line in text.splitlines()]
        for text in (code, mutated)
    )
    opcodes = difflib.SequenceMatcher(a=old, b=new, autojunk=False).get_opcodes()
    changes = [opcode for opcode in opcodes if opcode[0] != "equal"]
    (_, start, _, new_start, _), (_, _, end, _, new_end) = changes[0], changes[-1]
    before, after = " ".join(old[start:end]), " ".join(new[new_start:new_end])
    if earlier := Counter(old[:start])[before]:
        before += f" #{earlier + 1}"
    return start, before, after


def _statement_lines(definition: ast.stmt, line: int) -> range:
    """The lines of the smallest statement of the function's body that holds this line."""
    around = [
        range(node.lineno, node.end_lineno + 1)
        for node in ast.walk(definition)
        if isinstance(node, ast.stmt) and node is not definition
    ]
    return min((lines for lines in around if line in lines), key=len, default=range(0))
