"""A long INSERT DATA is skimmed, and must read just as a short one is parsed."""

import random
from unittest import mock

from datalogsparql import ParseError
from datalogsparql.sparql import update_parser
from datalogsparql.sparql.update_parser import parse_update
from tests.support.seeded import for_random_seeds

IRIS = [":a", ":b.c", ":", "x:1", ":e\\.f", "<a:b>", "<rel>", "<a:\\u00e9>", "a:a", "true:x"]
LITERALS = [
    *("1", "-1.50", "+.5", "1e3", "true", "FALSE", "'a . b'", '"""x\n"y" ."""', '"#"', '""'),
    *(
        '"a\\tb"',
        '"a"@EN-gb',
        '"a"@ar--rtl',
        '"a" @en',
        '"1"^^x:int',
        '"1" ^^ <a:t>',
        "'a'^^s:string",
    ),
]
NESTED = ["[]", "[ :p 1 ]", "(1 2)", "<<( :a :b 1 )>>", "<< :a :b 1 >>", ":o ~ :r", ":o {| :p 1 |}"]
MISTAKES = ["?v", "no:x", '"\\q"', ".", ":a :b", "'open", "a", ":p/:q", "truer", "_:early", ".5"]
PREFIXES = {"": "a:", "x": "x:", "a": "a:a", "true": "t:", "s": "http://www.w3.org/2001/XMLSchema#"}


def random_request(rng):
    def some(make, mark):
        return (rng.choice(["", " ", " # a . b\n"]) + mark + rng.choice(["", " ", "\r\n"])).join(
            make() for _ in range(rng.choice([1, 1, 2, 3]))
        )

    def pick(choices):
        return rng.choice(MISTAKES if rng.random() < 0.004 else choices)

    def value():
        return pick(NESTED if rng.random() < 0.05 else [*IRIS, *LITERALS, "_:b"])

    def statement():
        properties = some(lambda: f"{pick([*IRIS, 'a'])} {some(value, ',')}", ";")
        return f"{pick([*IRIS, '_:b'])} {properties}{rng.choice(['', '', '', ' ;'])} "

    def block():
        text = some(lambda: some(statement, "."), ".")
        return text if rng.random() < 0.6 else f"GRAPH {pick(IRIS)} {{ {text} . }}"

    verb = rng.choice(["INSERT", "INSERT", "DELETE"])
    first = "INSERT DATA { :a :b 1 . _:early :b 2 . } ; PREFIX x: <y:>"
    return f"{first} {verb} DATA {{ {some(block, '.')} }} ; DELETE WHERE {{ :a :b 1 . :a :b 2 . }}"


def outcome(text):
    try:
        update = parse_update(text, base="http://base/", prefixes=PREFIXES)
    except ParseError as error:
        return str(error)
    *data, last = update.operations
    return [sorted(operation.quads) for operation in data], len(last.delete), update.spellings


@for_random_seeds(60)
def test_skimming_changes_nothing(seed):
    text = random_request(random.Random(seed))
    with mock.patch.object(update_parser, "LONGEST_SHAPE", len(text)):
        parsed = outcome(text)
    with mock.patch.object(update_parser, "LONGEST_SHAPE", 0):
        assert outcome(text) == parsed


def test_plain_statements_keep_their_order_and_pass_the_parser_by(monkeypatch):
    parsed = []
    monkeypatch.setattr(update_parser, "_as_subject", lambda term, _: parsed.append(term) or term)
    statements = " . ".join(f"<a:{n}> a <a:C> ; <a:p> {n}, 'x'@en" for n in range(2000))
    (data,) = parse_update(f"INSERT DATA {{ {statements} }}").operations
    assert [quad[0] for quad in data.quads[::3]] == [f"<a:{n}>" for n in range(2000)]
    assert set(parsed) == {"<a:0>", "<a:1999>"}
