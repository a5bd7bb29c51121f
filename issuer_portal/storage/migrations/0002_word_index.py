"""An index of the words in `credentials.search_text`, which the database itself keeps up.

On SQLite, a later migration that rebuilds `credentials` must make the triggers again.
"""

from alembic import op

revision = "0002"
down_revision = "0001"

# Each start of a word is indexed, or a search for one would first gather all its matches.
_SQLITE_TABLE = """
CREATE VIRTUAL TABLE credential_words USING fts5(
    search_text, content = credentials, content_rowid = number,
    tokenize = ascii, prefix = '1 2 3 4 5 6 7 8 9 10', detail = none, columnsize = 0
)
"""
_ADD = "INSERT INTO credential_words (rowid, search_text) VALUES (new.number, new.search_text);"
_REMOVE = """
INSERT INTO credential_words (credential_words, rowid, search_text)
VALUES ('delete', old.number, old.search_text);
"""
_SQLITE_TRIGGERS = {
    "added": ("INSERT", _ADD),
    "changed": ("UPDATE OF number, search_text", _REMOVE + _ADD),
    "removed": ("DELETE", _REMOVE),
}

# GIN has no order, so each word is filed under its run of 16,384 numbers. A search takes the runs
# newest first, and stops when it has enough. Words are split as FTS5 does it, whatever the locale.
_POSTGRES_WORDS = r"""
CREATE OR REPLACE FUNCTION credential_words(number integer, words text) RETURNS tsvector
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 10000 AS $$
DECLARE
    run text := (number / 16384)::text || '.';
    word text;
    filed text[] := '{}';
BEGIN
    FOREACH word IN ARRAY string_to_array(
        translate(words, '!"#$%&''()*+,-./:;<=>?@[\]^_`{|}~', repeat(' ', 32)), ' '
    ) LOOP
        filed := filed || (run || left(word, 10));
    END LOOP;
    RETURN array_to_tsvector(filed);
END $$
"""
_POSTGRES_INDEX = """
CREATE INDEX credential_words ON credentials USING gin (credential_words(number, search_text))
WITH (fastupdate = off)
"""


def upgrade() -> None:
    run = op.get_bind().exec_driver_sql
    if op.get_bind().dialect.name == "postgresql":
        run(_POSTGRES_WORDS.replace("%", "%%"))
        run(_POSTGRES_INDEX)
        return
    run(_SQLITE_TABLE)
    for name, (event, body) in _SQLITE_TRIGGERS.items():
        run(f"CREATE TRIGGER credential_words_{name} AFTER {event} ON credentials BEGIN {body} END")
    run("INSERT INTO credential_words (credential_words) VALUES ('rebuild')")
