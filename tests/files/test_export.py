import pyarrow as pa

from jomap.files.export import write_table


def test_a_table_that_starts_with_an_empty_piece_is_written_clean(tmp_path):
    rows = pa.table({"name": ["=1+1", "b"], "count": [1, 2]})
    assert write_table([pa.concat_tables([rows[:0], rows])], tmp_path / "out.csv") == 2
    assert (tmp_path / "out.csv").read_text() == '"name","count"\n"\'=1+1",1\n"b",2\n'
