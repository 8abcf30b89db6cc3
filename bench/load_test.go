package bench_test

import (
	"context"
	"strings"
	"testing"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func loaded(t *testing.T, benchmark bench.Benchmark, scale float64) *pgtest.Database {
	t.Helper()
	db := pgtest.NewDatabase(t)
	if err := bench.Load(t.Context(), db.Conn, benchmark, bench.LoadOptions{Scale: scale, Seed: 1}); err != nil {
		t.Fatal(err)
	}
	return db
}

// expect checks queries that each return one boolean.
func expect(t *testing.T, db *pgtest.Database, conditions ...string) {
	t.Helper()
	for _, condition := range conditions {
		var holds bool
		if err := db.Conn.QueryRow(t.Context(), "SELECT "+condition).Scan(&holds); err != nil || !holds {
			t.Errorf("not true: %s (error: %v)", condition, err)
		}
	}
}

func runAll(t *testing.T, db *pgtest.Database, benchmark bench.Benchmark, count int) {
	t.Helper()
	queries, err := bench.Queries(benchmark, bench.QueryOptions{Count: count, Scale: 0.01, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	for _, query := range queries {
		if _, err := db.Conn.Exec(t.Context(), query.SQL); err != nil {
			t.Errorf("%s: %v\n%s", query.Template, err, query.SQL)
		}
	}
}

const (
	onlyPrimaryKeys = `bool_and(indisprimary) AND count(*) = (SELECT count(*) FROM pg_stat_user_tables)
		FROM pg_index JOIN pg_stat_user_tables ON relid = indrelid`
	vacuumedAndAnalyzed = `bool_and(relallvisible = relpages AND relname IN (SELECT tablename FROM pg_stats))
		FROM pg_class WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace`
	linesHaveSuppliers = `NOT EXISTS (SELECT l_partkey, l_suppkey FROM lineitem EXCEPT SELECT ps_partkey, ps_suppkey FROM partsupp)`
	ordersAgree        = `count(*) = (SELECT count(*) FROM orders) FROM orders JOIN customer ON c_custkey = o_custkey
		JOIN (SELECT l_orderkey, sum(l_extendedprice * (1 - l_discount) * (1 + l_tax)) AS total, min(l_shipdate) AS shipped,
			CASE WHEN min(l_linestatus) = max(l_linestatus) THEN min(l_linestatus) ELSE 'P' END AS status
			FROM lineitem GROUP BY 1) lines ON l_orderkey = o_orderkey
		WHERE abs(total - o_totalprice) < 0.2 AND status = o_orderstatus AND shipped > o_orderdate AND o_custkey % 3 <> 0`
)

func TestTPCHFollowsTheSpecification(t *testing.T) {
	// At this scale the specification's formula repeats a part's supplier.
	db := loaded(t, bench.TPCH, 0.015)
	expect(t, db, onlyPrimaryKeys, vacuumedAndAnalyzed, linesHaveSuppliers, ordersAgree,
		`count(*) = 22500 AND min(o_orderdate) = '1992-01-01' AND max(o_orderdate) = '1998-08-02' FROM orders`,
		`count(*) = 12000 FROM partsupp`,
		`count(*) BETWEEN 89000 AND 91000 AND max(l_shipdate) FILTER (WHERE l_linestatus = 'F') = '1995-06-17' FROM lineitem`,
		`bool_and((l_returnflag = 'N') = (l_receiptdate > '1995-06-17') AND l_extendedprice = l_quantity * p_retailprice)
			FROM lineitem JOIN part ON p_partkey = l_partkey`,
		`count(DISTINCT p_type) = 150 AND count(DISTINCT p_container) = 40 AND count(DISTINCT p_brand) = 25
			AND count(DISTINCT split_part(p_name, ' ', 5)) = 92 FROM part`,
		`bool_and(left(c_phone, 2)::int = c_nationkey + 10) FROM customer`,
		// The official data has 1.07%.
		`avg((o_comment LIKE '%special%requests%')::int) BETWEEN 0.008 AND 0.014 FROM orders`,
		`correlation > 0.99 FROM pg_stats WHERE attname = 'l_orderkey'`)
	runAll(t, db, bench.TPCH, 22)
}

func TestSkewedTPCHIsSkewedAndConsistent(t *testing.T) {
	db := loaded(t, bench.SkewedTPCH, 0.01)
	expect(t, db, linesHaveSuppliers, ordersAgree,
		`max(n) > 20 * avg(n) FROM (SELECT count(*) AS n FROM lineitem GROUP BY l_partkey) parts`,
		`max(n) > 4 * min(n) FROM (SELECT count(*) AS n FROM orders GROUP BY o_orderpriority) priorities`)
	runAll(t, db, bench.SkewedTPCH, 22)
}

func TestSSBFollowsTheSpecification(t *testing.T) {
	db := loaded(t, bench.SSB, 0.01)
	expect(t, db, onlyPrimaryKeys, vacuumedAndAnalyzed,
		`count(*) = (SELECT count(*) FROM lineorder) AND count(*) BETWEEN 59000 AND 61000 FROM lineorder, date, part, supplier, customer
			WHERE lo_orderdate = d_datekey AND lo_partkey = p_partkey AND lo_suppkey = s_suppkey AND lo_custkey = c_custkey`,
		`count(*) = 20 FROM supplier`,
		`bool_and(lo_revenue = lo_extendedprice::bigint * (100 - lo_discount) / 100) FROM lineorder`,
		`bool_and(p_brand1 LIKE p_category || '%' AND p_category LIKE p_mfgr || '_') AND count(DISTINCT p_category) = 25 FROM part`,
		`bool_and(left(c_city, 9) = rpad(c_nation, 9)) FROM customer`,
		`(d_yearmonth, d_dayofweek, d_lastdayinmonthfl) = ('Feb1996', 'Thursday', '1') FROM date WHERE d_datekey = 19960229`)
	runAll(t, db, bench.SSB, 13)
}

func TestLoadRefusesTakenNamesAndChangesNothing(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, "CREATE TABLE part AS SELECT 7 AS mine")
	err := bench.Load(t.Context(), db.Conn, bench.SSB, bench.LoadOptions{Scale: 0.01})
	if err == nil || !strings.Contains(err.Error(), "already has part;") {
		t.Errorf("got %v, want a refusal that names the table", err)
	}
	expect(t, db, "mine = 7 FROM part", "count(*) = 1 FROM pg_stat_user_tables")
}

func TestInterruptedLoadLeavesNoTable(t *testing.T) {
	db := pgtest.NewDatabase(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	options := bench.LoadOptions{Scale: 0.01, Progress: func(string, int64) { cancel() }}
	if err := bench.Load(ctx, pgtest.Connect(t, db.DSN), bench.SSB, options); err == nil {
		t.Error("an interrupted load reported success")
	}
	expect(t, db, "count(*) = 0 FROM pg_stat_user_tables")
}
