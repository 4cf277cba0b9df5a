"""What a user's editor and type checker see."""

import re

import pytest
from mypy import api

import jaxaffine as ja
from tests.support import ROOT

MISTAKES = [
    "ja.fit('gaussian', 'example', bootstrap='many')",
    "ja.fit('gaussian', 'example').term_premia()",
    "ja.fit('gaussian', 'example').term_premium().to_csv(1.5)",
    "ja.load('folder').llf.upper()",
    "ja.no_such_name",
]


@pytest.mark.slow
def test_every_public_name_has_a_type_and_mistakes_are_found(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    lines = ["import jaxaffine as ja", *MISTAKES, *(f"reveal_type(ja.{name})" for name in ja.__all__)]
    (file := tmp_path / "script.py").write_text("\n".join(lines))
    output, _, _ = api.run([str(file), "--follow-imports=silent"])

    faulty = {int(number) for number in re.findall(r"script.py:(\d+): error", output)}
    assert faulty == {2 + k for k in range(len(MISTAKES))}, output
    revealed = re.findall(r'Revealed type is "(.*)"', output)
    assert len(revealed) == len(ja.__all__)
    assert all(signature.startswith(("def (", "Overload(")) for signature in revealed)
    assert not [signature for signature in revealed if signature.endswith("-> Any")]
