"""The device draws a template as Jinja does, and knows all that the screens use."""

import jinja2
import pytest
import requests

from wallet_app.views.screens import plain_tree

HOSTILE = "<b a='1'>&\"</b>"
CONTEXT = {
    "text": HOSTILE,
    "none": None,
    "empty": [],
    "nothing": {},
    "days": ["2027-01-09", "2027-01-05"],
    "claims": {"items": HOSTILE, "constructor": "B", "toString": ""},
}
PARTS = {
    "base": "[{% block a %}A{% endblock %}{% set own = 2 %}{% block b %}B{{ x }}{% endblock %}]",
    "middle": '{% extends "base" %}lost{% block a %}M{{ own }}{% endblock %}',
    "macros": """
        {% macro m(a, b=a ~ "!") %}<i{{ kwargs|xmlattr }}>{{ b }}{{ text }}</i>{% endmacro %}
        {% macro around(a) %}<p>{{ caller(a) if caller }}</p>{% endmacro %}""",
}
SAMPLES = [
    "{{ text }}{{ missing }}{{ none }}{{ text|lower }}{{ 'aB'|capitalize }}{{ '<%s>' % text }}",
    "{{ 'a' if empty }}{{ empty or nothing or 0 or 'b' }}{{ days and 'c' }}{{ 1 if not missing }}",
    "{% for name, value in claims.items() if value %}{{ loop.index }}{{ name }}{{ value }}"
    "{{ ',' if not loop.last }}{% else %}never{% endfor %}",
    "{% for _ in empty %}{% else %}e{% endfor %}",
    "{{ claims.get('valueOf', 'no') }}{{ claims.get('hasOwnProperty') }}{{ claims['items'] }}",
    "{{ days|min }}{{ days[-1] }}{{ days|select('gt', days[1])|list|length }}{{ 7 // 2 - 4 % 3 }}",
    "{{ 'y' if 'a' in ('a', 'b') and 'c' not in claims and 1 < 2 <= 2 and days != [] }}",
    "{% if empty %}1{% elif none is none and missing is not defined %}2{% else %}3{% endif %}",
    '{% extends "middle" %}{% set x = text %}{% block b %}<b>{{ x }}</b>{% endblock %}',
    '{% from "macros" import m as n %}{{ n(text) }}{{ n(1, b=2, c=text, d=none, **{"e-f": "g"}) }}',
    '{% import "macros" as it with context %}{{ it.m(1) ~ text }}{{ [it.m(1), text]|join("<") }}',
    '{% from "macros" import around %}{% call(a) around(text) %}<b>{{ a }}</b>{% endcall %}',
    '{% include "gone" ignore missing %}{% for x in days %}{% include "base" %}{% endfor %}',
]


@pytest.mark.parametrize("source", SAMPLES)
def test_it_draws_what_jinja_draws(js, source):
    sources = PARTS | {"sample": source}
    jinja = jinja2.Environment(loader=jinja2.DictLoader(sources), autoescape=True)
    trees = {name: plain_tree(jinja.parse(text).body) for name, text in sources.items()}
    drawn = js("templating/templates.js").renderTemplate(trees, {}, {}, "sample", CONTEXT)
    assert drawn == jinja.get_template("sample").render(CONTEXT)


def nodes_in(tree):
    if isinstance(tree, dict) and "is" in tree:
        yield tree
    if isinstance(tree, dict | list):
        for part in tree.values() if isinstance(tree, dict) else tree:
            yield from nodes_in(part)


def test_it_knows_all_that_the_screens_use(js, shared_demo):
    trees = requests.get(f"{shared_demo.wallet}/device/screens.json", timeout=30).json()["trees"]
    # The verifier's and the issuer's macros share a file with the wallet's.
    trees["shell/parts.html"] = [
        node for node in trees["shell/parts.html"] if node.get("name") != "restriction_details"
    ]
    names = js.evaluate("(table) => Object.keys(table)")
    builtins, used = js("templating/builtins.js"), list(nodes_in(trees))
    kinds = [js("templating/templates.js").STATEMENTS, js("templating/expressions.js").EXPRESSIONS]
    known = {
        "Filter": names(builtins.filtersWith(js("app/screens.js").FILTERS)),
        "Test": names(builtins.TESTS),
    }
    assert {node["is"] for node in used} <= {name for table in kinds for name in names(table)}
    for kind, table in known.items():
        assert {node["name"] for node in used if node["is"] == kind} <= set(table)
    assert "super" not in {node["name"] for node in used if node["is"] == "Name"}
