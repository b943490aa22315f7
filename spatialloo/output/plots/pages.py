"""Fill the HTML templates. Whatever goes into one is escaped."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from .text import name_of


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("spatialloo.output.plots"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["name"] = name_of
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def fill(template: str, **values: object) -> str:
    """The text of a template in `templates/`."""
    return _environment().get_template(template).render(values)
