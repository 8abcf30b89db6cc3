package advisor

import (
	"context"
	"math"
	"strings"
	"testing"

	"pgbrief.example/pgbrief/advisor/internal/index"
	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/internal/pgtest"
	"pgbrief.example/pgbrief/sql/catalog"
)

func TestSizesAreWithinFifteenPercentOfRealBuilds(t *testing.T) {
	ctx, db := context.Background(), pgtest.NewDatabase(t)
	db.Exec(t, `SELECT setseed(0.5);
		CREATE TABLE t AS SELECT g AS id, g::int8 * 7919 AS big, (g % 3)::int2 AS tiny, g % 2 = 0 AS flag,
			g / 4 AS clustered, (random() * 100000)::int AS few_repeats, g * 31 % 5003 AS shop, g * 31 % 5003 % 97 AS region,
			CASE WHEN g % 10 < 7 THEN NULL ELSE g END AS sparse, floor(power(random(), 6) * 20000)::int AS skewed,
			md5(g::text) AS hash, md5(g::text)::uuid AS uuid, repeat('x', g % 40) || g AS ragged,
			repeat(md5(g::text), 5) AS wide, (ARRAY['a', 'open', 'a much longer code'])[1 + g % 3] AS code,
			(g % 25)::text::char(15) AS padded, (random() * 1e5)::numeric(12, 2) AS price, (g % 11)::numeric AS rate,
			random() AS ratio, date '2020-01-01' + g % 2000 AS day, now() + g * interval '1 s' AS moment
		FROM generate_series(1, 200000) g`)
	db.Exec(t, "ANALYZE t")
	tuner, err := openTuner(ctx, db.Config(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer tuner.session.Close()
	name := catalog.Name{Schema: "public", Relation: "t"}
	if err := tuner.loadTables(ctx, []catalog.Name{name}); err != nil {
		t.Fatal(err)
	}
	table := tuner.table(name)

	shapes := []string{
		"shop region", "tiny big", "flag id moment", "shop day", "code shop", "sparse big", "padded day", "clustered flag",
		"shop | id", "shop | big price code", "day rate | ratio", "sparse | hash", "tiny | ragged", "ragged uuid",
	}
	for _, column := range table.Columns {
		shapes = append(shapes, column.Name)
	}
	var indexes []index.Index
	for _, shape := range shapes {
		x := index.Index{Table: table, Method: index.BTree}
		keys, included, _ := strings.Cut(shape, "|")
		for key := range strings.FieldsSeq(keys) {
			x.Keys = append(x.Keys, index.Key{SortKey: plan.SortKey{Key: plan.ColumnKey(table.Column(key))}})
		}
		for column := range strings.FieldsSeq(included) {
			x.Include = append(x.Include, table.Column(column))
		}
		indexes = append(indexes, x)
	}
	for sql, column := range map[string]string{"upper(hash)": "hash", `"left"(wide, 3)`: "wide", "big % 1000": "big"} {
		key := plan.Key{SQL: sql, Columns: []*catalog.Column{table.Column(column)}}
		indexes = append(indexes, index.Index{Table: table, Method: index.BTree, Keys: []index.Key{{SortKey: plan.SortKey{Key: key}}}})
	}
	partial := indexes[1]
	partial.Share, partial.Where = 0.3, &plan.Filter{SQL: "sparse IS NOT NULL", Conditions: []plan.Condition{{Key: plan.ColumnKey(table.Column("sparse"))}}}

	for _, x := range append(indexes, partial) {
		s := tuner.indexStructure(x, x)
		tuner.inspect(ctx, s)
		db.Exec(t, "CREATE INDEX built ON t "+s.definition)
		var built float64
		if err := db.Conn.QueryRow(ctx, "SELECT pg_relation_size('built')").Scan(&built); err != nil {
			t.Fatal(err)
		}
		db.Exec(t, "DROP INDEX built")
		off := float64(s.bytes)/built - 1
		t.Logf("%+5.1f%% %s", 100*off, s.definition)
		if built < 1e6 || math.Abs(off) > 0.15 {
			t.Errorf("%s: estimated %d bytes, built %.0f", s.definition, s.bytes, built)
		}
	}
}
