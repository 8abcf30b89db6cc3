-- A rare flag's rows are scattered, though pg_stats gives the column a correlation near 1.
-- setup
CREATE TABLE job (id bigint PRIMARY KEY, done boolean, due date, note text);
INSERT INTO job SELECT g, g % 150 <> 0, date '2020-01-01' + g * 7919 % 2003, repeat(md5(g::text), 3) FROM generate_series(1, 30000) g;
-- workload
20 x SELECT note FROM job WHERE NOT done ORDER BY due LIMIT 1 FOR UPDATE SKIP LOCKED
-- reference
CREATE INDEX ON job (due) WHERE NOT done;
