package dataviz

import (
	"regexp"
	"strings"
	"testing"

	"pgbrief.example/pgbrief/sql/parse"
	"pgbrief.example/pgbrief/sql/workload"
)

func TestWorkloadHasThePublishedShape(t *testing.T) {
	w := Workload(Queries, 1)
	relation, function := regexp.MustCompile(`\br\d+`), regexp.MustCompile(`\w+\(`)
	relations, functions, joins, longest := map[string]bool{}, map[string]bool{}, 0, 0.0
	for i, template := range w.Templates {
		for _, name := range relation.FindAllString(template.SQL, -1) {
			relations[name] = true
		}
		for _, name := range function.FindAllString(template.SQL, -1) {
			functions[name] = true
		}
		joins = max(joins, strings.Count(template.SQL, " join "))
		if i%50 == 0 {
			if _, err := parse.Statement(template.SQL); err != nil {
				t.Fatalf("%v: %s", err, template.SQL)
			}
		}
	}
	for _, entry := range w.Entries {
		ms, _ := entry.PerCall.Get(workload.ExecMS)
		longest = max(longest, ms)
	}
	got := [...]int{len(w.Entries), len(relations), joins, len(functions), int(longest / 3600_000)}
	if want := [...]int{512_796, 2729, 19, 106, 6}; got != want {
		t.Errorf("queries, relations, joins, functions and hours are %v, want %v", got, want)
	}
}
