package compress_test

import (
	"fmt"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

type call struct {
	sql      string
	calls    int64
	measures workload.Measures
}

func took(ms float64) workload.Measures { return workload.Measures{}.With(workload.ExecMS, ms) }

var constants = regexp.MustCompile(`'[^']*'|\b[0-9.]+\b`)

func build(calls ...call) *workload.Workload {
	w := &workload.Workload{}
	templates := map[string]int32{}
	for _, c := range calls {
		id := constants.ReplaceAllString(c.sql, "?")
		if _, seen := templates[id]; !seen {
			templates[id] = int32(len(w.Templates))
			w.Templates = append(w.Templates, workload.Template{ID: id, SQL: c.sql})
		}
		w.Add(workload.Entry{Template: templates[id], Calls: c.calls, PerCall: c.measures}, c.sql)
	}
	return w
}

// summarize compresses a workload and checks what holds for every summary.
func summarize(t testing.TB, w *workload.Workload, options compress.Options) *workload.Summary {
	t.Helper()
	summary, err := compress.Compress(t.Context(), w, options)
	check(t, err)
	checkSummary(t, summary, w.Totals())
	return summary
}

func checkSummary(t testing.TB, summary *workload.Summary, want workload.Totals) {
	t.Helper()
	var calls int64
	var totalMS float64
	for _, statement := range summary.Statements {
		calls, totalMS = calls+statement.Calls, totalMS+statement.TotalMS
	}
	equal(t, "calls of the statements and the workload", []int64{calls, summary.Workload.Calls}, []int64{want.Calls, want.Calls})
	near(t, "time of the statements", totalMS, want.TotalMS)
	if summary.Selection.Cost > summary.Selection.Budget*(1+1e-9) {
		t.Errorf("the picks cost %v, over the budget of %v", summary.Selection.Cost, summary.Selection.Budget)
	}
	m := summary.Metrics
	for _, metric := range []float64{m.Rho1, m.RhoInf, m.AlphaAvg, m.AlphaMin, m.WeightedRho1} {
		if !(metric >= 0 && metric <= 1) {
			t.Errorf("metrics out of range: %+v", m)
		}
	}
}

func texts(summary *workload.Summary) []string {
	var sql []string
	for _, statement := range summary.Statements {
		sql = append(sql, statement.SQL)
	}
	return sql
}

// weights maps each statement to the calls that it stands for.
func weights(summary *workload.Summary) map[string]int64 {
	calls := map[string]int64{}
	for _, statement := range summary.Statements {
		calls[statement.SQL] = statement.Calls
	}
	return calls
}

func feature(t testing.TB, summary *workload.Summary, name string) workload.Feature {
	t.Helper()
	at := slices.IndexFunc(summary.Features, func(f workload.Feature) bool { return f.Name == name })
	if at < 0 {
		t.Fatalf("the summary has no feature %s", name)
	}
	return summary.Features[at]
}

// counts maps a feature's tokens to how often the workload has them.
func counts(t testing.TB, summary *workload.Summary, name string) map[string]float64 {
	t.Helper()
	byName := map[string]float64{}
	for _, token := range feature(t, summary, name).Tokens {
		byName[token.Name] = token.Count
	}
	return byName
}

// picked maps a feature's tokens to how often the picks have them.
func picked(t testing.TB, summary *workload.Summary, name string) map[string]float64 {
	t.Helper()
	byName := map[string]float64{}
	for _, token := range feature(t, summary, name).Tokens {
		byName[token.Name] = token.Picked
	}
	return byName
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t testing.TB, err error, cause string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), cause) {
		t.Errorf("got the error %v, want one that says %q", err, cause)
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func near(t testing.TB, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-9*max(1, math.Abs(want))) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
