"""Trees in Newick and NEXUS, as one step for each node."""

import contextlib
import io
import math
import re
import sys
import threading
from collections import Counter
from typing import Any, NamedTuple

from lazysmc.data._column import shown
from lazysmc.data._dataset import Dataset, Names, Reads, mismatch, refuse_columns
from lazysmc.data._series import Series
from lazysmc.errors import DataError

QUOTES_AND_COMMENTS = re.compile(r"'[^']*'|\[[^\[\]]*\]")
_recursion_limit = threading.Lock()


class TreeNode(NamedTuple):
    """`parent` and `children` are steps. A tip has age 0; any other node, its longest way down to a tip."""

    name: str | None
    parent: int | None
    children: tuple[int, ...]
    length: float
    age: float
    parent_age: float


def _bare(text: str) -> str:
    return QUOTES_AND_COMMENTS.sub(
        lambda found: "_" * (found[0][0] == "'") + "\n" * found[0].count("\n"), text
    )


def _is_nexus(text: str) -> bool:
    return text.lstrip()[:6].upper() == "#NEXUS"


def is_tree(text: str) -> bool:
    if text.lstrip()[:1] not in ("(", "["):
        return _is_nexus(text)
    bare = _bare(text).strip()
    opens = re.match(r"\(\s*(?:\(|[^(),]*,)", bare)
    return bool(opens and (re.search(r"\)[^(),;]*;$", bare) or re.match(r"[(\s]+[^(),:]*:", bare)))


class Tree(Dataset):
    def __init__(self, text: str, facts: dict[str, Any]) -> None:
        schema = "nexus" if _is_nexus(text) else "newick"
        self._facts = {**facts, "format": schema, "notes": list(facts["notes"])}
        root = _parse(text, schema)
        if root.edge.length:
            self._facts["notes"].append(f"Left out the branch of length {root.edge.length:g} above the root.")
        self._series = _walk(root)
        names = Counter(node.name for node in self._series if node.name and not node.children)
        if repeated := [name for name, count in names.items() if count > 1]:
            self._facts["notes"].append(f"Several tips are named {shown(repeated[0])}; each counts as a tip.")

    def describe(self) -> dict[str, Any]:
        tips = sum(not node.children for node in self._series)
        counts = {"tips": tips, "nodes": len(self._series), "root_age": self._series[0].age}
        return {"kind": "tree", **self._facts, **counts}

    def series(self, columns: Names = None, *, wanted: Names = None, reads: Reads | None = None) -> Series:
        if reads is not None and reads != "tree":
            raise mismatch("tree", reads)
        refuse_columns(columns, "tree")
        return self._series


def _parse(text: str, schema: str) -> Any:
    import dendropy  # slow to import, and few runs need it

    if schema == "newick":
        if not _bare(text).lstrip().startswith(("(", "[")):
            raise DataError("the data are not a tree: Newick starts with '(' and NEXUS with '#NEXUS'")
        # A line that was wrapped at a fixed width may break inside a name or a number.
        text = re.sub(r"(?<=[\w.+-])\n(?=[\w.+-])", "", text)
        text += "" if _bare(text).rstrip().endswith(";") else ";"
    bare = _bare(text)
    # The parser would take the second half for the node's name.
    if broken := re.search(r":\s*[-+.\d][-+.\deE]*\s+[-+.\deE]+(?=\s*[,);])", bare):
        row = bare.count("\n", 0, broken.start()) + 1
        raise DataError(f"the branch length {shown(broken[0][1:])} is broken in two", row=row)
    # The parser's own tips ignore letter case, and take a numeric name for the number of an earlier tip.
    options = {
        "preserve_underscores": True,
        "extract_comment_metadata": False,
        "suppress_leaf_node_taxa": True,
    }
    translation = _translation(text) if schema == "nexus" else {}
    is_cased = not translation or len(set(map(str.casefold, translation.values()))) < len(translation)
    options["case_sensitive_taxon_labels"] = is_cased
    taxa = dendropy.TaxonNamespace(is_case_sensitive=is_cased)
    with _recursion_limit:
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(limit + text.count("("))  # the parser recurses once for each level
        try:
            trees = dendropy.TreeList.get(data=text, schema=schema, taxon_namespace=taxa, **options)
        except Exception as error:  # DendroPy lets many kinds through for a damaged file
            reason = str(getattr(error, "message", None) or error).split("\n")[0][:200]
            place = f" at character {error.col_num}" if getattr(error, "col_num", None) else ""  # type: ignore[attr-defined]
            row = getattr(error, "line_num", None) or 0
            raise DataError(f"not a valid {schema.title()} tree{place}: {reason}", row=row or None) from None
        finally:
            sys.setrecursionlimit(limit)
    if len(trees) != 1:
        raise DataError(f"the file holds {len(trees)} trees; save exactly one in it")
    if schema == "nexus":
        _name_tips(trees[0].leaf_nodes(), [taxon.label for taxon in taxa], translation)
    return trees[0].seed_node


def _translation(text: str) -> dict[str, str]:
    """The tokens of a NEXUS file's translate command, and the names that they stand for."""
    from dendropy.dataio.nexusprocessing import NexusTokenizer

    tokens = NexusTokenizer(io.StringIO(text), preserve_unquoted_underscores=True)
    command: list[str] = []
    with contextlib.suppress(Exception):  # the parser will say what is wrong
        for token in tokens if "translate" in text.lower() else ():
            if tokens.is_token_quoted or token not in (",", ";"):
                command.append(token)
            elif token == ";":
                if command and command[0].lower() == "translate":
                    return dict(zip(command[1::2], command[2::2], strict=False))
                command = []
    return {}


def _name_tips(tips: list[Any], taxa: list[str], translation: dict[str, str]) -> None:
    """A tip is a token of the translation, a taxon, the number of one, or one in another letter case."""
    tokens = {token.casefold(): name for token, name in translation.items()}
    folded = Counter(name.casefold() for name in taxa)
    names = {str(number): name for number, name in enumerate(taxa, 1)}
    names |= {name.casefold(): name for name in taxa if folded[name.casefold()] == 1}
    own = set(taxa)
    for tip in tips:
        if (label := tip.label) in translation or (label and label not in own):
            tip.label = (
                translation.get(label) or tokens.get(label.casefold()) or names.get(label.casefold(), label)
            )


def _walk(root: Any) -> Series:
    """The nodes in pre-order, each labelled so that a person can find it."""
    nodes = list(root.preorder_iter())
    steps = {id(node): step for step, node in enumerate(nodes)}
    children = [tuple(steps[id(child)] for child in node.child_node_iter()) for node in nodes]
    names = [node.label for node in nodes]
    labels = _labels(names, children)
    lengths = [0.0] + [node.edge.length for node in nodes[1:]]
    for label, length in zip(reversed(labels), reversed(lengths), strict=True):
        if length is None:
            raise DataError(f"{label} has no branch length; write lengths with a decimal point, as in A:1.5")
        if not 0 <= length < math.inf:
            raise DataError(f"{label} has the branch length {length}; it must be finite and not negative")
    ages = [0.0] * len(nodes)
    for step in reversed(range(len(nodes))):
        ages[step] = max((ages[child] + lengths[child] for child in children[step]), default=0.0)
    parents = {child: step for step, below in enumerate(children) for child in below}
    return Series(
        (
            TreeNode(
                name, parents.get(step), children[step], lengths[step], ages[step], ages[parents.get(step, 0)]
            )
            for step, name in enumerate(names)
        ),
        time_labels=labels,
    )


def _labels(names: list[str | None], children: list[tuple[int, ...]]) -> list[str]:
    first_tips = [
        shown(name) if name else f"number {step + 1} in pre-order" for step, name in enumerate(names)
    ]
    labels = [f"the tip {tip}" for tip in first_tips]
    for step in reversed(range(len(names))):
        if below := children[step]:
            first_tips[step], last = first_tips[below[0]], first_tips[below[-1]]
            named = f" {shown(names[step])}" if names[step] else ""
            where = f"that joins {first_tips[step]} and {last}" if len(below) > 1 else f"above {last}"
            labels[step] = f"the {'node' if step else 'root'}{named} {where}"
    return labels
