package main

import (
	"encoding/json"
	"html"
	"path/filepath"
	"strings"
	"testing"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/internal/pgtest"
)

func TestEveryFormatShowsViews(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, `CREATE TABLE sale AS SELECT i % 10 AS store, i % 50 AS week, i AS units FROM generate_series(1, 40000) i; ANALYZE sale`)
	statements := strings.Repeat("SELECT store, sum(units) FROM sale WHERE week > 3 GROUP BY store;\nSELECT count(DISTINCT units) FROM sale;\n", 20)
	advise := func(more ...string) string {
		result := invoke(t, statements, append([]string{"advise", "-d", db.DSN, "-", "--kinds", "views", "--refresh-every", "10m"}, more...)...)
		if result.code != 0 {
			t.Fatal(result.stderr)
		}
		return result.stdout
	}
	var advice advisor.Advice
	if err := json.Unmarshal([]byte(advise("--format", "json")), &advice); err != nil || len(advice.Views) != 1 {
		t.Fatalf("got %+v: %v", advice.Views, err)
	}
	view := advice.Views[0]
	for _, format := range []string{"text", "sql", "html"} {
		output := html.UnescapeString(advise("--format", format))
		for _, want := range append(view.Steps, view.Rewrites[0].SQL, view.Refresh, "10.0 min", advice.ViewsDeclined[0].Reason) {
			if !strings.Contains(output, want) {
				t.Errorf("--format %s lacks %q", format, want)
			}
		}
	}

	saved := filepath.Join(t.TempDir(), "advice.json")
	advise("-o", saved)
	if report := succeed(t, "verify", saved, "-d", db.DSN, "--allow-origin"); !strings.Contains(report, view.Name) {
		t.Errorf("verify does not name the view:\n%s", report)
	}
	db.Exec(t, advise("--format", "sql"))
	db.Exec(t, view.Refresh)
}

func TestKindsAndRefreshIntervalAreChecked(t *testing.T) {
	for _, flag := range []string{"--kinds=tables", "--kinds=", "--kinds=views,", "--refresh-every=0", "--refresh-every=-1h"} {
		name, _, _ := strings.Cut(flag, "=")
		if result := invoke(t, "", "advise", flag); result.code != 2 || !strings.Contains(result.stderr, name) {
			t.Errorf("%s: exit %d, %s", flag, result.code, result.stderr)
		}
	}
}
