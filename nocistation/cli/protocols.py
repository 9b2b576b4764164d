"""The `protocols` commands."""

from nocistation.cli import options, output


def list_() -> None:
    """The protocols in the library.

    Example: nocistation protocols list
    """
    from nocistation.api.protocols import list_protocols

    titles = list_protocols()
    for name, title in titles.items():
        output.say(f"{name:<{max(map(len, titles))}}  {title}")


def show(protocol: options.ProtocolName) -> None:
    """Print a protocol's file, to copy and change.

    Example: nocistation protocols show clinical-lep > mine.toml
    """
    from nocistation.api.protocols import protocol_text

    output.say(protocol_text(protocol).expandtabs(4).rstrip("\n"))


def check(
    protocol: options.ProtocolName, rig: options.RigName = "virtual", as_json: options.Json = False
) -> None:
    """Check a protocol against a rig, and print its duration and dose.

    Example: nocistation protocols check mine.toml --rig rig.toml
    """
    from nocistation.api.protocols import check_protocol
    from nocistation.rig.safety import preflight
    from nocistation.tui.render import tables
    from nocistation.tui.render.text import SIMULATED, plain

    if as_json:
        output.print_json(check_protocol(protocol, rig))
        return
    plan = preflight.check(*preflight.load(protocol, rig))
    verdict = plain(f"{plan.protocol} can be run on the rig '{plan.rig}'.", "bold")
    console = output.console()
    console.print(verdict, *([SIMULATED] if plan.simulated else []))
    console.print("", tables.plan_steps(plan), "", tables.plan_facts(plan))
