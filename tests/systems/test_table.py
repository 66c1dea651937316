"""A sheet of parameters, as people type it."""

import sys

import pytest
from support import write

import rsenv

RATES = {"no": 1, "yes": 2}


def ward(desks=1, rate=1.0, triage=False):
    return desks


def read(text, model=ward, **options):
    return {own.name: own.params for own in rsenv.table(model, write("plans.csv", text), **options)}


@pytest.mark.parametrize("words", ["no yes", "FALSCH WAHR", "N Y", "faux VRAI", "Off On"])
def test_yes_and_no_keep_their_names(words):
    no, yes = words.split()
    found = read(f"desks,triage\n2,{no}\n2,{yes}\n")
    assert repr(found) == repr(
        {f"desks=2, triage={word}": {"desks": 2, "triage": word == yes} for word in (no, yes)}
    )


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("10%;25 %", [0.1, 0.25]),
        ("7,5%;0", [0.075, 0]),
        ("\uff11\uff0e\uff15;2", [1.5, 2]),
        ("1 min;2.5 mins", [1, 2.5]),
        ("€1,200.50;€900", [1200.5, 900]),
    ],
)
def test_percentages_and_units(cells, values):
    text = "name;rate\n" + "".join(f"p{n};{cell}\n" for n, cell in enumerate(cells.split(";")))
    assert [own["rate"] for own in read(text).values()] == values


def annotated(triage: str):
    return 0


@pytest.mark.parametrize(
    "model",
    [
        annotated,
        lambda triage="maybe": 0,
        lambda triage: triage == "yes",
        lambda triage: triage.lower() in ("y", "yes"),
        lambda triage: RATES[triage],
        lambda triage: str(triage).lower().startswith("y"),
        rsenv.command([sys.executable, "{triage}"]),
    ],
)
def test_a_model_that_expects_text_gets_it(model):
    assert [own["triage"] for own in read("name,triage\na,no\nb,yes\n", model).values()] == [
        "no",
        "yes",
    ]


def test_a_model_that_takes_text_apart_gets_it_and_so_do_codes():
    assert read("name,rate\na,10%\n", lambda rate: float(rate.rstrip("%")))["a"] == {"rate": "10%"}
    assert [own["rate"] for own in read("name,rate\na,NO\nb,SE\nc,2b\n").values()] == [
        "NO",
        "SE",
        "2b",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Desk plans,draft 2,\nname,desks,rate\nToday,2,1.5\nMore,3,\n",
        "Plans,for the ward,May\n\nName,Desks,Rate (per hour)\nToday,2,1.5\nMore,3,\n",
        "name,desks,rate\n,people,per hour\nToday,2,1.5\nMore,3,\n",
        "name,desks,rate\nToday,2,1.5\nMore,3,\n\nSource: ward survey,,\nunchecked,,\n",
        "name,desks,rate\nToday,2,1.5\nMore,3,\nTotal,5,1.5\n* rates are guessed,,\n",
    ],
)
def test_titles_units_and_notes_are_left_out(text):
    assert read(text) == {"Today": {"desks": 2, "rate": 1.5}, "More": {"desks": 3}}


def test_a_name_alone_is_a_system_with_every_default():
    assert read("name,desks\nMore,3\n\nToday,\n") == {"More": {"desks": 3}, "Today": {}}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("name,rate\na,950\nb,1.200\n", "the dot could"),
        ("name;rate\na;2.500\nb;1.200\n", "the dot could"),
        ("name,rate\na,5 min\nb,1 h\n", "not in one unit"),
        ("name,rate\na,1\nb,#DIV/0!\n", "a spreadsheet's error"),
        ("name,rate\na,10%\nb,0.5\n", "not in one unit"),
    ],
)
def test_what_could_mean_two_things_is_asked_about(text, said):
    with pytest.raises(rsenv.InputError, match=f"row \\d, column 'rate'.*{said}"):
        read(text)


def test_the_decimal_mark_can_be_given():
    rates = [read("name;rate\na;950\nb;1.200\n", decimal=mark)["b"]["rate"] for mark in ",."]
    assert rates == [1200, 1.2] and read("name,rate\na,1.125\nb,2\n")["a"] == {"rate": 1.125}


def test_a_model_that_says_bool_gets_one_whatever_words_it_has():
    found = read("name,triage\na,no\n", lambda triage=False: "yes" if triage else "no")
    assert found["a"]["triage"] is False


@pytest.mark.parametrize(
    "cells", ["2 million;3 million", "5 mW;5 MW", "1 pm;2 pm", "very high;very low"]
)
def test_a_word_that_could_change_the_number_leaves_the_text(cells):
    assert [
        own["rate"] for own in read("rate\n" + cells.replace(";", "\n")).values()
    ] == cells.split(";")


@pytest.mark.parametrize(
    "text", ["desks,rate\nmin,max\n1,2\n3,4\n", "name,desks\nPart,1\nSome,2\nTotal,9\n"]
)
def test_a_row_that_only_looks_like_units_or_a_total_is_a_system(text):
    assert len(read(text)) == 3
