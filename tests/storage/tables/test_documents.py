import pytest

from rrlib import InputError
from rrlib.storage.tables.documents import read_json, read_settings, read_yaml


def test_documents_are_decoded_as_tables_are(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text('name = "Liège"\r\n', encoding="utf-16")
    assert read_settings(path) == {"name": "Liège"}


def test_yaml_leaves_values_as_text(tmp_path):
    (tmp_path / "grid.yaml").write_text("train: [007, no]")
    assert read_yaml(tmp_path / "grid.yaml") == {"train": ["007", "no"]}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_json, "[" * 65 + "]" * 65, "nested deeper than the limit of 64"),
        (read_json, "[" * 100_000, "nested deeper than the limit of 64"),
        (read_json, '{\n"a": }', "not valid JSON at line 2, column 6"),
        (read_settings, "format 1", "not valid TOML.*line 1"),
        (read_yaml, "a: [1", "not valid YAML"),
    ],
    ids=["deep", "very deep", "JSON", "TOML", "YAML"],
)
def test_bad_documents_are_refused_by_cause(tmp_path, read, text, message):
    (tmp_path / "document").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "document")


def test_nesting_up_to_the_limit_is_read(tmp_path):
    (tmp_path / "deep.json").write_text("[" * 64 + "]" * 64)
    assert str(read_json(tmp_path / "deep.json")).count("[") == 64
