"""The home screen, and what is said on leaving any screen."""

from nocistation.cli import output


def home() -> None:
    from nocistation.api.screens import workstation

    workstation()
    mention_open_sessions()


def mention_open_sessions() -> None:
    from nocistation.rig import paths

    for session in paths.running():
        output.say(
            f"Still open, and recording: {output.quoted(session)}\n"
            "  nocistation attach returns to it; nocistation stop --end closes it."
        )
