"""A report as one page that needs no other file, runs no script and fetches nothing."""

from base64 import b64encode
from collections.abc import Mapping
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from nocistation.model.findings import Figure
from nocistation.report.blocks import Report
from nocistation.report.render.fonts import tidied


def html(report: Report, images: Mapping[Figure, bytes]) -> bytes:
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=_shown,
    )
    environment.tests["kind"] = lambda value, name: type(value).__name__ == name
    source = files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    encoded = {figure: b64encode(image).decode() for figure, image in images.items()}
    return environment.from_string(source).render(report=report, images=encoded).lstrip().encode()


def _shown(value: object) -> object:
    """What a macro gives is escaped already."""
    return tidied(value) if isinstance(value, str) and not hasattr(value, "__html__") else value
