"""A name that hides another is reported, and what a library gains hides nothing of a study's."""

import pytest

import msched
from msched.stdlib import LIBRARIES
from support import errors, horizon, solve

HEAD = "use power\n" + horizon(2) + "Bus b { load = [0, 100] MW; shed_cost = 100 USD/MWh }\n"
NUCLEAR = "Nuclear n { bus = b; p_max = 100 MW }\n"


def messages(text):
    return [warning["message"] for warning in solve(text).warnings]


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        ("component Nuclear : Generator { param ramp: MW/h = 5 MW/h }", "this ramp hides that of Generator"),
        ("component Nuclear : Generator { let ramp = 5 MW/h }", "this ramp hides that of Generator"),
        ("component Nuclear : Generator { port outages[period] }", "this outages hides that of Asset"),
        ("component Nuclear : Generator {}\nextend Generator { param ramp = 5 MW/h }", "this ramp hides"),
        ("component Nuclear : Generator {}\nextend Asset { param ramp = 5 MW/h }", "Generator has a ramp of its own"),
        ("component Big : Generator { param age = 1 }\ncomponent Nuclear : Big { param age = 2 }", "that of Big"),
    ],
)
def test_hiding_a_parameter_or_a_port_gives_one_warning(statements, words):
    (message,) = messages(HEAD + NUCLEAR + statements)
    assert words in message


def test_a_name_that_is_private_to_a_library_is_free():
    assert messages(HEAD + NUCLEAR + "component Nuclear : Generator { param floor = 1; param _failures = 2 }") == []


def test_the_way_to_another_default_that_the_manual_gives_keeps_the_rule():
    text = HEAD + NUCLEAR + "component Nuclear : Generator {}\nset Nuclear where not given(ramp) { ramp = 5 MW/h }"
    result = solve(text)
    assert (result.objective, result.warnings) == (pytest.approx(95 * 100), [])


def test_a_hidden_parameter_that_needs_a_value_names_what_hides_it():
    (fault,) = errors(HEAD + NUCLEAR + "component Nuclear : Generator { param p_max: MW }")
    assert "the p_max at <text>:5, which hides it" in fault["message"]


def test_a_study_keeps_the_meaning_of_a_name_that_a_library_has_gained():
    text = f"""{HEAD}param derates_add = 30 MW
        Generator g {{ bus = b; p_max = derates_add }}
        extend Generator {{ cost fee: derates_add * 1 USD/MW }}"""
    assert solve(text).objective == pytest.approx(70 * 100 + 30)


def test_each_member_that_a_library_gains_is_listed_as_an_addition():
    names = ", ".join(path.stem for path in LIBRARIES.folder.glob("*.msched"))
    members = msched.compile_text(f"use {names}\n{horizon(1)}")._lowered.dataset.model.members
    public = [member for member in members if not member.is_private and not member.name.startswith("_")]
    assert {member.full_name for member in public if member.is_addition} == LIBRARIES.additions
    # A new component's members may be counted here instead, since no older study can be inside it.
    assert sum(not member.is_addition for member in public) == 349
