"""How --help is laid out: arguments by their own names, and examples that can be copied whole."""

import inspect
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

_EXAMPLE = "Example: "


class _Layout:
    """Typer keeps its context and formatter types private, hence `Any`."""

    help: str | None

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        for paragraph in inspect.cleandoc(self.help or "").split("\n\n"):
            formatter.write_paragraph()
            if paragraph.startswith(_EXAMPLE):
                formatter.write(f"  {paragraph}\n")
            else:
                with formatter.indentation():
                    formatter.write_text(paragraph)


class _Group(_Layout, TyperGroup):
    pass


class _Command(_Layout, TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(name for name, _ in self._arguments()), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        options = [each for each in self.get_params(ctx) if each.param_type_name == "option"]
        sections = {
            "Arguments": self._arguments(),
            "Options": [row for each in options if (row := each.get_help_record(ctx))],
        }
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def _arguments(self) -> list[tuple[str, str]]:
        rows = []
        for each in self.params:
            if each.param_type_name == "argument":
                name = (each.metavar or str(each.name).upper()).strip("[]")
                rows.append((name if each.required else f"[{name}]", getattr(each, "help", "")))
        return rows


def lay_out(app: typer.Typer) -> None:
    """For every command that it has so far, at any depth."""
    app.info.cls = _Group
    app.info.context_settings = {"help_option_names": ["-h", "--help"]}
    for command in app.registered_commands:
        command.cls = _Command
    for group in app.registered_groups:
        assert group.typer_instance is not None
        lay_out(group.typer_instance)
