import sys

import pytest

from bus import InputError
from services.support.class_paths import import_named


@pytest.mark.parametrize(
    ("source", "path", "cause"),
    [
        ("import sys\nsys.exit()", "mine:Tour", r"cannot import mine: .*mine.py:2: SystemExit"),
        ("class Tour: ...", "mine.py:Tour", r"leave out \.py"),
        ("class Tour: ...", "mine:Tuor", r"mine has no Tuor; did you mean Tour\?"),
        ("class Tour(Later): ...", "mine:Tour", "mine.py:1: NameError.*__future__"),
    ],
)
def test_a_mistake_is_named_with_its_cause(source, path, cause, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=cause):
        import_named(path)
    sys.modules.pop("mine", None)
