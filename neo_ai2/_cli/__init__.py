"""The command line. Each command imports what it needs when it runs, so that help is quick."""

import click

from neo_ai2._cli.common import plain_warnings
from neo_ai2._cli.demo import demo
from neo_ai2._cli.idealize import idealize
from neo_ai2._cli.info import info
from neo_ai2._cli.review import review
from neo_ai2._cli.study import study
from neo_ai2._version import __version__


@click.group(
    commands=[demo, idealize, info, review, study],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="neo-ai2")
def main() -> None:
    """Idealize single ion channel recordings: find when the channel is open."""
    click.get_current_context().with_resource(plain_warnings())
