package bench_test

import (
	"testing"

	pg "github.com/pganalyze/pg_query_go/v5"

	"pgbrief.example/pgbrief/bench"
)

func TestHardWorkloadHasManyTemplatesOfSkewedFrequency(t *testing.T) {
	queries := draw(t, bench.Hard, 20_000, 1)
	templateOf := map[string]string{}
	for _, query := range queries[:2400] {
		fingerprint, err := pg.Fingerprint(query.SQL)
		if err != nil {
			t.Fatalf("%v: %s", err, query.SQL)
		}
		if known, seen := templateOf[fingerprint]; seen && known != query.Template {
			t.Errorf("%s and %s are one template: %s", known, query.Template, query.SQL)
		}
		templateOf[fingerprint] = query.Template
	}
	if len(templateOf) != 1200 {
		t.Errorf("found %d fingerprints, want 1200", len(templateOf))
	}
	if counts := countTemplates(queries); counts["H1"] < 100*counts["H1000"] {
		t.Errorf("the first template ran %d times and the thousandth %d", counts["H1"], counts["H1000"])
	}
}

func TestHardWorkloadPlans(t *testing.T) {
	db := loaded(t, bench.Hard, 0.01)
	for _, query := range draw(t, bench.Hard, 1200, 1) {
		db.Exec(t, "EXPLAIN "+query.SQL)
	}
}
