"""A program written against a release keeps working. Each JSON file here records one release."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from released import record

RELEASES = {
    file.stem: json.loads(file.read_text()) for file in Path(__file__).parent.glob("*.json")
}
each_release = pytest.mark.parametrize("release", sorted(RELEASES))
today = cache(record.surface)


def is_same_default(then, now):
    """None leaves the value to gswt, and "any" marks one that the release did not show."""
    return then in (None, "any", now) or now is None


def assert_callable_as_before(then, now, where):
    for name, (kind, *default) in then.items():
        assert name in now, f"{where} has lost {name}"
        assert now[name][0] in (kind, "POSITIONAL_OR_KEYWORD"), f"{where}: {name}"
        if default:
            assert now[name][1:], f"{where} now needs {name}"
            assert is_same_default(default[0], now[name][1]), f"{where}: the default of {name}"
    in_order = [name for name, form in then.items() if "POSITIONAL" in form[0]]
    assert list(now)[: len(in_order)] == in_order, where
    assert all(now[name][1:] for name in now.keys() - then.keys()), f"{where} needs more"


@each_release
def test_every_name_and_keyword_is_still_there(release):
    assert set(RELEASES[release]["names"]) <= set(today()["names"])
    for name, parameters in RELEASES[release]["functions"].items():
        assert_callable_as_before(parameters, today()["functions"][name], name)


@each_release
def test_every_member_of_a_result_is_still_there(release):
    for kind, members in RELEASES[release]["results"].items():
        now = today()["results"][kind]
        assert not members.keys() - now.keys(), kind
        for name, parameters in members.items():
            assert_callable_as_before(parameters, now[name], f"{kind}.{name}")


@each_release
def test_every_command_and_option_is_still_there(release):
    for command, options in RELEASES[release]["commands"].items():
        now = today()["commands"][command]
        assert not options.keys() - now.keys(), command
        assert not any(now[name][1] for name in now.keys() - options.keys()), (
            f"{command} needs more"
        )
        arguments = sum(name.startswith("argument") for name in now)
        for name, (values, required, *more) in options.items():
            # A last argument that takes any number of files still takes one.
            is_widened = name == f"argument {arguments - 1}" and (values, now[name][0]) == (1, -1)
            assert now[name][0] == values or is_widened, f"{command} {name}"
            assert now[name][1] <= required, f"{command} {name}"
            if more:
                assert now[name][2] >= more[0], f"{command} {name} can no longer be repeated"
                assert is_same_default(more[1], now[name][3]), f"the default of {command} {name}"


@pytest.mark.parametrize("run", record.RUNS)
def test_results_at_a_fixed_damping_are_those_released(run):
    found = record.numbers(run)
    for release, recorded in RELEASES.items():
        np.testing.assert_allclose(found, recorded["numbers"][run], 2e-4, 1e-6, err_msg=release)
