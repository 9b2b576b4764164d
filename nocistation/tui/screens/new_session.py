"""The form that starts a session, beside the plan of what it will do."""

import os
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual import events, work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.widgets import Input, Static

from nocistation.devices.rigfile import VIRTUAL
from nocistation.model.errors import NocistationError, PlacedError
from nocistation.model.header import LARGEST_NUMBER, SEXES, Participant, checked_name
from nocistation.model.quantities import parse_number
from nocistation.model.text import printable_lines
from nocistation.protocols.library import protocol_names
from nocistation.rig import launch, paths
from nocistation.rig.safety import preflight
from nocistation.rig.safety.estimate import Plan
from nocistation.tui.render import tables
from nocistation.tui.screens.base import Keys, Page
from nocistation.tui.widgets import Line, labelled_field

_FIELDS = {
    "participant": ("Participant", "a code, not a name"),
    "age": ("Age", "years, optional"),
    "sex": ("Sex", "f, m or o, optional"),
    "height": ("Height", "cm, optional"),
    "operator": ("Operator", ""),
    "protocol": ("Protocol", "a name or a file"),
    "number": ("Number", "the participant's"),
    "rig": ("Rig", "virtual, or a file"),
    "key": ("Key", "a file, or empty"),
}
_MOVES = {"down": 1, "tab": 1, "up": -1, "shift+tab": -1}


class NewSession(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("pagedown", "page(1)"),
        Binding("pageup", "page(-1)"),
    ]
    HELP_KEYS: ClassVar[Keys] = (
        ("ENTER", "Go to the next field; on the last, start the session"),
        ("↑↓ TAB", "Move between fields"),
        ("→", "Accept the suggested name"),
        ("PgUp PgDn", "Scroll the steps"),
        ("^Q", "Go back"),
    )
    HELP_TEXT = (
        "Starting arms nothing: the checklist comes first. The library's protocols are "
        f"{', '.join(protocol_names())}."
    )

    def __init__(self, folder: Path, demo_speed: float | None) -> None:
        """`demo_speed` is None outside the demo."""
        super().__init__()
        self._folder, self._demo_speed = folder, demo_speed
        self.plan: Plan | None = None
        self._planned: tuple[str, str] | None = None
        self._starting, self._problem = False, ""

    def body(self) -> ComposeResult:
        filled = {
            "operator": self.workstation.who,
            "protocol": "clinical-lep",
            "rig": paths.last_rig(VIRTUAL) if self._demo_speed is None else VIRTUAL,
        }
        offered = {"sex": SEXES, "protocol": protocol_names(), "rig": [VIRTUAL]}
        with Horizontal(id="middle"):
            with Vertical(id="left"):
                with Vertical(id="form", classes="box") as form:
                    form.border_title = "New session"
                    for name, (label, hint) in _FIELDS.items():
                        yield labelled_field(
                            name, label, hint, filled.get(name), offered.get(name, ())
                        )
                yield Static(id="facts", classes="box")
            with VerticalScroll(id="plan", classes="box", can_focus=False):
                yield Static()
        yield Line(id="entry")

    def heading(self) -> tuple[str, tuple[str, ...], bool]:
        return "Nocistation", (), bool(self.plan and self.plan.simulated)

    def keys(self) -> Keys:
        last = self.focused is not None and self.focused.id == self._last_field
        return [
            ("ENTER", "start" if last else "next"),
            ("↑↓", "field"),
            ("PgDn", "steps"),
            ("^Q", "back"),
        ]

    @property
    def _shown_fields(self) -> list[str]:
        """The number and the key are asked only where the protocol uses them."""
        used = {
            "number": self.plan and self.plan.needs_number,
            "key": self.plan and self.plan.blinded,
        }
        return [name for name in _FIELDS if used.get(name, True)]

    @property
    def _last_field(self) -> str:
        return self._shown_fields[-1]

    def on_mount(self) -> None:
        self.query_one("#facts").border_title = "Before you arm"
        for field in self.query(Input):
            field.select_on_focus = False  # that would come after keys that were typed ahead
        self._show_plan()

    def on_descendant_focus(self) -> None:
        self.redraw()

    def takes_at_once(self, event: events.Key) -> bool:
        """Down a slow link a whole form comes in one burst, and no age may join a code."""
        field = self.focused
        if not isinstance(field, Input) or event.key in ("f1", "ctrl+q"):
            return False
        if self._starting:
            return True
        if event.key == "enter":
            self._enter(field)
        elif event.key in _MOVES:
            self._move(field, _MOVES[event.key])
        elif event.key == "backspace":
            self._say("")
            field.action_delete_left()
        elif event.key == "ctrl+u":
            self._say("")
            field.clear()
        elif event.is_printable and event.character:
            self._say("")
            field.replace(event.character, *field.selection)
        else:
            return False
        return True

    def on_input_changed(self) -> None:
        self._show_plan()
        number = self._number_in_the_code()
        hint = _FIELDS["number"][1] if number is None else f"{number}, from the code"
        self.query_one("#number", Input).placeholder = hint

    def _number_in_the_code(self) -> int | None:
        try:
            return Participant(self._value("participant")).number
        except NocistationError:
            return None

    def _move(self, field: Input, by: int) -> None:
        self._show_plan()
        names = self._shown_fields
        at = list(_FIELDS).index(field.id or "")
        self._go_to(names[(at + by) % len(names)])

    def _go_to(self, name: str) -> None:
        self.set_focus(field := self.query_one(f"#{name}", Input))
        field.select_all()
        if not self._problem:
            self._say("")

    def action_page(self, by: int) -> None:
        plan = self.query_one("#plan")
        plan.scroll_relative(y=by * plan.content_size.height, animate=False)

    def _enter(self, field: Input) -> None:
        if field.id == "protocol" and field.value and not os.path.lexists(field.value):
            begun = [name for name in protocol_names() if name.startswith(field.value)]
            field.value = begun[0] if len(begun) == 1 else field.value
        self._show_plan()
        if field.id == "protocol" and self._number_in_the_code() is not None:
            self._go_to("rig")  # the arrows still reach the number
        elif field.id != self._last_field:
            self._move(field, 1)
        else:
            try:
                participant = self._participant()
                operator = checked_name("operator", self._value("operator"))
                number = self._number(participant)
            except PlacedError as error:
                self._say(str(error))
                self._go_to(error.place)
                return
            self._starting = True
            typed = self._value("key") if self._last_field == "key" else ""
            key = Path(typed).expanduser() if typed else None
            self.query_one("#entry", Line).show(Text("Starting the rig…"))
            self._start(
                participant, operator, self._value("protocol"), self._value("rig"), key, number
            )

    @work(thread=True)
    def _start(
        self,
        participant: Participant,
        operator: str,
        protocol: str,
        rig: str,
        key: Path | None,
        number: int | None,
    ) -> None:
        try:
            parsed, devices = preflight.load(protocol, rig)
            if self._demo_speed and not devices.wholly_virtual:
                raise NocistationError("rig: the demo runs on a virtual rig alone")
            header = launch.new_header(
                parsed,
                devices,
                participant,
                operator,
                speed=self._demo_speed or 1,
                number=number,
                with_key=key is not None,
            )
            session = paths.new_session_path(self._folder, participant.code, parsed.name)
            launch.start(parsed, devices, header, session, key)
        except NocistationError as error:
            self._starting = False
            self.app.call_from_thread(self._say, str(error))
        else:
            if self._demo_speed is None:
                paths.remember_rig(rig)
            self.app.call_from_thread(self.workstation.attach, session, operator, replace=True)

    def _participant(self) -> Participant:
        if not self._value("participant"):
            raise PlacedError.at("participant", "give a code, such as P01")
        numbers: dict[str, float | None] = {}
        for name in ("age", "height"):
            try:
                numbers[name] = parse_number(self._value(name)) if self._value(name) else None
            except ValueError as error:
                raise PlacedError.at(name, f"{error}; leave it empty if unknown") from None
        sex = self._value("sex") or None
        return Participant(self._value("participant"), numbers["age"], sex, numbers["height"])

    def _number(self, participant: Participant) -> int | None:
        """The number that was typed, or None to take the one in the code."""
        if "number" not in self._shown_fields:
            return None
        typed = self._value("number")
        if not typed and len(participant.numbers) > 1:
            numbers = " or ".join(map(str, participant.numbers))
            raise PlacedError.at("number", f"type it, since the code may mean {numbers}")
        if typed and not (typed.isdecimal() and len(typed) <= len(str(LARGEST_NUMBER))):
            raise PlacedError.at("number", "give a whole number, such as 7, or leave it empty")
        return int(typed) if typed else None

    def _show_plan(self) -> None:
        if (named := (self._value("protocol"), self._value("rig"))) == self._planned:
            return
        self._planned = named
        steps, facts = self.query_one("#plan > Static", Static), self.query_one("#facts", Static)
        try:
            self.plan = preflight.plan(*preflight.load(*named))
        except NocistationError as error:
            self.plan = None
            steps.update(Text(printable_lines(str(error)), "yellow"))
            facts.update("")
        else:
            steps.update(tables.plan_steps(self.plan))
            facts.update(tables.plan_facts(self.plan))
        for name, row in zip(_FIELDS, self.query("#form > Horizontal"), strict=True):
            row.display = name in self._shown_fields
        title = f"{len(self.plan.steps)} steps" if self.plan else "Cannot be run"
        self.query_one("#plan").border_title = title
        self.redraw()

    def _value(self, name: str) -> str:
        return self.query_one(f"#{name}", Input).value.strip()

    def _say(self, problem: str) -> None:
        """With no problem, the protocol's field shows what there is to choose from."""
        self._problem, text = problem, Text(printable_lines(problem), "bold red")
        if not problem and self.focused is not None and self.focused.id == "protocol":
            text = Text(f"Type the start of a name: {', '.join(protocol_names())}", "dim")
        self.query_one("#entry", Line).show(text)
