from collections import Counter

import click
import pytest
from click.testing import CliRunner

from emghand.cli.main import emghand
from emghand.cli.settings_options import settings_options


def all_commands(group=emghand):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield from all_commands(command) if isinstance(command, click.Group) else [command]


def test_every_command_that_reads_settings_takes_a_port_and_a_baud_and_no_flag_has_two_meanings():
    for command in all_commands():
        flags = Counter(flag for parameter in command.params for flag in parameter.opts)
        assert max(flags.values(), default=1) == 1
        assert "--set" not in flags or {"--port", "--baud"} <= set(flags)


@pytest.mark.parametrize("extra", [(), ("--set", "serial.baud=300")])
def test_they_take_the_place_of_the_settings(extra):
    @click.command()
    @settings_options
    def command(source):
        click.echo(f"{source.load().serial.port} {source.load().serial.baud}")

    shown = CliRunner().invoke(command, ["--port", "/dev/ttyUSB3", "--baud", "9600", *extra])
    assert shown.output == "/dev/ttyUSB3 9600\n"
