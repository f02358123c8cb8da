import json

from lazysmc.jsonable import to_json_text, to_jsonable


def test_json_text_is_ascii_and_reads_back_exactly():
    deep = []
    for _ in range(300):
        deep = [deep]
    for value in ([0.1, 1e-7, 1e22, -0.0, float("nan"), 10**30, True, None], {"é": "\n"}, "\ud800", deep):
        text = to_json_text(value)
        assert text.isascii()
        assert repr(json.loads(text)) == repr(to_jsonable(value))
