"""The templates in `assets`, in which every value is escaped."""

import functools
from importlib import resources
from typing import TYPE_CHECKING, Any

from neo_ai2._words.messages import for_command_line

if TYPE_CHECKING:
    import jinja2


def text_of(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


@functools.cache
def _environment() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(text_of),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Bokeh defines each model where it first occurs, so the keys must keep their order.
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False}
    environment.filters["plain"] = for_command_line
    return environment
