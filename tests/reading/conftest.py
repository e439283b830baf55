import pytest


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Writes CSV files into the working folder: `files(shops="id,x|a,1")`, with "|" between the rows."""
    monkeypatch.chdir(tmp_path)

    def write(**texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n") + "\n", "utf-8")

    write(shops="id,x,y|Ely,0,0|Rye,30,40")
    return write
