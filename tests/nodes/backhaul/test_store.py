import sqlite3
from contextlib import closing

import pytest

from nodes.backhaul.store import DATABASE, Store
from nodes.program import Stopped


def run_sql(path, statement):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(statement)


def newer(path):
    run_sql(path, "PRAGMA user_version = 2")


def foreign(path):
    path.unlink()
    run_sql(path, "CREATE TABLE recipes (name)")


def foreign_without_tables(path):
    path.unlink()
    run_sql(path, "PRAGMA application_id = 7")


def text(path):
    path.write_text("not a database\n" * 100)


def overwritten(path):
    sound = path.read_bytes()
    path.write_bytes(sound[:8192] + b"\xff" * (len(sound) - 8192))


def cut_short(path):
    path.write_bytes(path.read_bytes()[:8192])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (newer, "has format 2, and this release reads format 1"),
        (foreign, "is no queue of meternet's"),
        (foreign_without_tables, "is no queue of meternet's"),
        (text, "not a database"),
        (overwritten, "damaged|malformed"),
        (cut_short, "damaged|malformed"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_by_name_and_left_as_it_is(tmp_path, spoil, cause):
    Store(tmp_path).close()
    spoil(path := tmp_path / DATABASE)
    before = path.read_bytes()
    with pytest.raises(Stopped, match=cause) as error:
        Store(tmp_path)
    assert str(path) in str(error.value)
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == {DATABASE: before}


def test_a_queue_that_is_in_use_is_refused(tmp_path):
    with closing(Store(tmp_path)), pytest.raises(Stopped, match="locked"):
        Store(tmp_path)


def test_a_transaction_that_fails_leaves_nothing(tmp_path):
    def put_and_fail(store):
        with store.transaction():
            store.put("kind", "key", 2)
            store.put("kind", "other", 2)
            raise KeyError

    with closing(Store(tmp_path)) as store:
        store.put("kind", "key", 1)
        with pytest.raises(KeyError):
            put_and_fail(store)
    with closing(Store(tmp_path)) as store:
        assert store.all("kind", int) == {"key": 1}
