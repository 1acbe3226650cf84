import pytest

from bus import InputError
from services.naming import import_named


def test_a_module_that_exits_as_it_is_imported_is_named_with_its_line(tmp_path, monkeypatch):
    (tmp_path / "quitter.py").write_text("import sys\nsys.exit()\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"cannot import quitter: .*quitter.py:2: SystemExit"):
        import_named("quitter:Robot")
