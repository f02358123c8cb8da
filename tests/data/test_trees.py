import sys

import pytest

from lazysmc.data import DataError, as_series, read

PLAIN = "((A:1.5,B:1.5):2,C:3.5);\n"
NEXUS = """#NEXUS
[written by hand; it's small]
begin taxa; dimensions ntax=3; taxlabels A B C; end;
begin trees;
  translate 1 C, 2 A,
    3 'B';
  tree one = [&R] ((2[&rate=0.5]:1.5,3:1.5)[&height={1,2}]:2,1:3.5):0.0;
end;
"""


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-8-sig"),
        b"((A:1.5,B:1.5):2,C:3.5)",
        b"(('A':1.5,'B':1.5):2,'C':3.5);",
        b"[&R] ((A[a, (comment)]:1.5,B:[it's]1.5):2,C:3.5); [done]",
        b"[2024 analysis]\n((A:1.5,B:1.5):2,C:3.5);",
        b"(\r\n  (\r\n    A : 1.5,\r\n    B : 1.5\r\n  ) : 2,\r\n  C : 3.5\r\n);\r\n\r\n",
        b"((A:1.\n5,B:1.5):2,C:3\n.5);",
        b"((A:15e-1,B:0.15E+1):2e0,C:3.5);",
        b"((A:1.5,B:1.5):2,C:3.5):7;",
        NEXUS.encode(),
    ],
)
def test_every_form_gives_the_same_tree(content):
    assert list(read(content).series(reads="tree")) == [
        (None, None, (1, 4), 0.0, 3.5, 3.5),
        (None, 0, (2, 3), 2.0, 1.5, 3.5),
        ("A", 1, (), 1.5, 0.0, 1.5),
        ("B", 1, (), 1.5, 0.0, 1.5),
        ("C", 0, (), 3.5, 0.0, 3.5),
    ]


def test_names_are_kept_as_written():
    series = as_series("('Ross''s gull (a:1, b)':1,Larus_canus:1)95;", reads="tree")
    assert [node.name for node in series] == ["95", "Ross's gull (a:1, b)", "Larus_canus"]


def test_the_description_tells_of_a_root_branch():
    facts = read(b"((A:1.5,B:1.5):2,C:3.5):7;").describe()
    assert (facts["kind"], facts["format"], facts["tips"], facts["root_age"]) == ("tree", "newick", 3, 3.5)
    assert "above the root" in facts["notes"][0]


def test_a_tree_may_be_deeper_than_the_recursion_limit():
    limit, depth = sys.getrecursionlimit(), 5000
    text = "(" * depth + "first:1" + "".join(f",t{n}:{n}):1" for n in range(1, depth + 1)) + ";"
    series = as_series(text, reads="tree")
    assert (len(series), series[0].age) == (2 * depth + 1, depth)
    assert sys.getrecursionlimit() == limit


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("((A:1,B):1,C:2);", "the tip 'B' has no branch length"),
        ("((A:1,B:1),C:2);", "the node that joins 'A' and 'B' has no branch length"),
        ("((A:1,B:-1):1,C:2);", "the tip 'B' has the branch length -1"),
        ("((A:1,B:nan):1,C:2);", "the tip 'B' has the branch length nan"),
        ("(A:1,5,B:1,5);", "decimal point"),
        ("((A:1,B:1):1.2 5,C:2);", "broken in two"),
        ("((A:1,B:1):1,\nC:x);", "row 2: not a valid Newick tree.*'x'"),
        ("((A:1,B:1):1,C:2", "not a valid Newick tree"),
        (PLAIN + PLAIN, "holds 2 trees"),
        ("#NEXUS\nbegin taxa; dimensions ntax=1; taxlabels A; end;", "holds 0 trees"),
        ("t,y\n1,2\n", "not a tree"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(DataError, match=message):
        as_series(text.encode(), reads="tree")


def test_a_tree_is_no_table_and_a_title_in_brackets_is_no_tree():
    with pytest.raises(DataError, match="the model reads a table"):
        as_series(PLAIN.encode())
    assert list(read(b"(measured by hand, in May)\n\nt,y\n1,5\n2,6\n").series()) == [5, 6]


@pytest.mark.parametrize(
    ("taxa", "translate", "tips", "names"),
    [
        ("", "", "Ab AB c", "Ab AB c"),
        ("", "", "x 1 2", "x 1 2"),
        ("", "", "10 1 01", "10 1 01"),
        ("Ab AB c", "", "AB Ab C", "AB Ab c"),
        ("a b c", "", "1 3 2", "a c b"),
        ("3 1 20", "", "1 3 20", "1 3 20"),
        ("", "1 Ab, 2 AB, 3 '1'", "1 2 3", "Ab AB 1"),
        ("A b c", "1 a, 2 b, 3 c", "3 2 1", "c b a"),
    ],
)
def test_nexus_tips_that_differ_are_distinct(taxa, translate, tips, names):
    taxa = taxa and f"begin taxa; dimensions ntax=3; taxlabels {taxa}; end;"
    tree = "(({}:1,{}:1):1,{}:2)".format(*tips.split())
    text = f"#NEXUS\n{taxa}\nbegin trees; {translate and f'translate {translate};'} tree one = {tree}; end;"
    assert [node.name for node in as_series(text, reads="tree") if not node.children] == names.split()
