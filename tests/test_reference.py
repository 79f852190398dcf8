"""What an editor shows of the public API is complete and true."""

import doctest
import inspect
import re
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl
import pytest
from typed_program import whole_job

import msindex
from msindex import typing
from msindex.discovery.profile import MatrixProfile
from msindex.discovery.results import Discord, Discords, Motif
from msindex.query import defaults, records
from msindex.readers.options import OPTIONS

MADE_BY_USERS = (msindex.Pattern,)
NAMED = [
    *(getattr(msindex, name) for name in msindex.__all__),
    Discord,
    Discords,
    Motif,
    MatrixProfile,
]
MEMBERS = {
    f"{owner.__name__}.{name}": member
    for owner in filter(inspect.isclass, NAMED)
    if not issubclass(owner, Exception)
    for name, member in inspect.getmembers(owner)
    if not name.startswith("_") and (inspect.isroutine(member) or isinstance(member, property))
}
PUBLIC = {one.__name__: one for one in NAMED} | MEMBERS
CALLED = {
    name: one for name, one in PUBLIC.items() if inspect.isroutine(one) or one in MADE_BY_USERS
}


def described(text):
    """Each parameter's name, and what follows its colon."""
    sections = re.findall(r"Parameters\n-+\n(.*?)\n\n", text, re.S)
    entries = re.findall(r"^(\S[^:\n]*?)(?: : (.*))?$", "\n".join(sections), re.M)
    return {name.strip("*"): kind for names, kind in entries for name in names.split(", ")}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_has_a_docstring_whose_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name])
    assert text
    variables = {"msindex": msindex, "np": np, "pl": pl, "Path": Path}
    test = doctest.DocTestParser().get_doctest(text, variables, name, None, 0)
    assert test.examples or isinstance(PUBLIC[name], property)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0


@pytest.mark.parametrize("name", CALLED)
def test_each_parameter_has_a_type_a_line_and_its_true_default(name):
    signature, text = inspect.signature(CALLED[name]), inspect.getdoc(CALLED[name])
    parameters = {key: one for key, one in signature.parameters.items() if key != "self"}
    lines = described(text)
    assert lines.keys() - set(OPTIONS if name == "read" else ()) == parameters.keys()
    for key, parameter in parameters.items():
        assert not key.startswith("_")
        assert str(parameter.annotation) not in ("typing.Any", str(parameter.empty))
        if lines[key] and parameter.default is not parameter.empty:
            assert eval(lines[key].partition(", default ")[2]) == parameter.default
    assert signature.return_annotation is None or "\nReturns\n" in text


def test_the_typed_options_are_the_real_ones():
    assert typing.ReadKeywords.__annotations__.keys() == set(OPTIONS)
    assert described(inspect.getdoc(msindex.read)).keys() >= set(OPTIONS)
    assert get_args(typing.Method) == records.METHODS


@pytest.mark.parametrize(
    ("name", "call"),
    [
        *((f"Index.{name}", defaults.SEARCH) for name in ("search", "search_like", "search_many")),
        ("search", defaults.SEARCH),
        ("Index.profile", defaults.PROFILE),
        ("Index.discords", defaults.DISCORDS),
        ("Index.motifs", defaults.MOTIFS),
        ("Index.matrix_profile", defaults.MATRIX_PROFILE),
        ("Index.baseline", defaults.BASELINE),
        ("Pattern", defaults.PATTERN),
        ("Matches.to_pattern", defaults.PATTERN),
    ],
)
def test_the_signatures_agree_with_the_records(name, call):
    parameters = inspect.signature(CALLED[name]).parameters
    more = (
        get_args(parameters["options"].annotation)[0].__annotations__
        if "options" in parameters
        else {}
    )
    assert {*parameters, *more} & records.OPTIONS.keys() == set(call.options)
    usual = {key: value for one in records.RECORDS for key, value in one._field_defaults.items()}
    for key in parameters.keys() & records.OPTIONS.keys():
        assert parameters[key].default in (usual[key], call.defaults.get(key, usual[key]))
        assert parameters[key].default == call.defaults.get(key, usual[key]) or name == "Pattern"


@pytest.mark.parametrize("name", CALLED)
def test_a_misspelt_option_gets_the_nearest_name(name):
    parameters = inspect.signature(CALLED[name]).parameters
    if "channels" in parameters and not name.startswith("Collection"):
        with pytest.raises(msindex.InputError, match=r"'chanels'\. Did you mean 'channels'"):
            CALLED[name](chanels=1)


def test_the_typed_program_runs(tmp_path):
    assert [alert.start for alert in whole_job(tmp_path)] == [40, 100, 160, 220]
