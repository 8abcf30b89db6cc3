-- Newlines, escapes, backslashes and comment marks in names stay names.
-- setup
CREATE SCHEMA "a b";
CREATE TABLE "a b".U&"t\000A\005C! --\001B[2J" AS SELECT g % 3001 AS U&"c\000A;'", md5(g::text) AS "select" FROM generate_series(1, 60000) g;
-- workload
20 x SELECT * FROM "a b".U&"t\000A\005C! --\001B[2J" WHERE U&"c\000A;'" = 3
-- reference
CREATE INDEX ON "a b".U&"t\000A\005C! --\001B[2J" (U&"c\000A;'");
