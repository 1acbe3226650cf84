import pytest

from bus import InputError
from dragonbus.config import load_config

DEEP = ".".join("a" * 3000)


@pytest.mark.parametrize(
    "text",
    [
        f"[{DEEP}]",
        f"[[{DEEP}]]",
        f"{DEEP * 100} = 1",
        f"[robot]\nproximity = [{{{DEEP} = 1}}]",
        "[" + " . ".join(['"a b"'] * 3000) + "]",
        "x = " + "{a.a.a.a.a.a.a.a.a.a = " * 200 + "1" + "}" * 200,
    ],
    ids=range(6),
)
def test_tables_that_nest_too_deep_are_refused(tmp_path, text):
    (tmp_path / "deep.toml").write_text(f'extends = "reference"\n{text}\n')
    with pytest.raises(InputError, match=r"deep\.toml: .* at most 32 deep"):
        load_config(tmp_path / "deep.toml")


def test_so_is_an_override():
    with pytest.raises(InputError, match="at most 32 deep"):
        load_config("reference", [f"{DEEP}=1"])
